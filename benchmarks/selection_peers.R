# susieR and cross-validated Lasso on planted genes. validation.py writes the inputs.
folder <- commandArgs(trailingOnly = TRUE)[1]
genes <- read.delim(file.path(folder, "genes.tsv"))
y_all <- as.matrix(genes[, -(1:3)])
n <- ncol(y_all)
path <- file.path(folder, "dosage.bin")
dosage <- matrix(readBin(path, "integer", file.size(path), size = 1), nrow = n)

# The most probable SNP of each credible set, with susieR's defaults.
susie_leads <- function(x, y) {
  fit <- suppressWarnings(suppressMessages(susieR::susie(x, y)))
  vapply(fit$sets$cs, function(set) set[which.max(fit$pip[set])], numeric(1))
}
methods <- list(
  susie = susie_leads,
  susie_inverse_normal = function(x, y) susie_leads(x, qnorm((rank(y) - 0.5) / n)),
  lasso_cv = function(x, y) {
    fit <- glmnet::cv.glmnet(x, y, nfolds = 5, nlambda = 30, lambda.min.ratio = 0.1)
    which(coef(fit, s = "lambda.min")[-1] != 0)
  }
)

set.seed(1)
out <- file(file.path(folder, "selected.partial"), "w")
writeLines("method\tname\tvariant", out)
for (g in seq_len(nrow(genes))) {
  window <- genes$first[g]:genes$last[g]
  x <- dosage[, window + 1] + 0
  for (method in names(methods)) {
    chosen <- window[methods[[method]](x, y_all[g, ])]
    if (length(chosen)) writeLines(paste(method, genes$name[g], chosen, sep = "\t"), out)
  }
}
close(out)
invisible(file.rename(file.path(folder, "selected.partial"), file.path(folder, "selected.tsv")))
