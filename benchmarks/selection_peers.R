# One peer on planted genes: selection_peers.R FOLDER METHOD. peers.py writes the inputs.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
method <- arguments[2]
genes <- read.delim(file.path(folder, "genes.tsv"))
y_all <- as.matrix(genes[, -(1:3)])
n <- ncol(y_all)
path <- file.path(folder, "dosage.bin")
dosage <- matrix(readBin(path, "integer", file.size(path), size = 1), nrow = n)

# Each method gives a table of set, column and probability. susieR runs with its defaults.
susie_sets <- function(x, y) {
  fit <- suppressWarnings(suppressMessages(susieR::susie(x, y)))
  columns <- as.integer(unlist(fit$sets$cs))
  data.frame(rep(seq_along(fit$sets$cs), lengths(fit$sets$cs)), columns, fit$pip[columns])
}
methods <- list(
  susie = susie_sets,
  susie_inverse_normal = function(x, y) susie_sets(x, qnorm((rank(y) - 0.5) / n)),
  lasso_cv = function(x, y) {
    fit <- glmnet::cv.glmnet(x, y, nfolds = 5, nlambda = 30, lambda.min.ratio = 0.1)
    columns <- which(coef(fit, s = "lambda.min")[-1] != 0)
    data.frame(seq_along(columns), columns, rep(1, length(columns)))
  }
)

set.seed(1)
partial <- file.path(folder, paste0(method, ".partial"))
out <- file(partial, "w")
writeLines("name\tset\tvariant\tpip", out)
for (g in seq_len(nrow(genes))) {
  window <- genes$first[g]:genes$last[g]
  found <- methods[[method]](dosage[, window + 1] + 0, y_all[g, ])
  if (nrow(found)) {
    writeLines(paste(genes$name[g], found[[1]], window[found[[2]]], found[[3]], sep = "\t"), out)
    flush(out)
  }
}
close(out)
invisible(file.rename(partial, file.path(folder, paste0(method, ".tsv"))))
