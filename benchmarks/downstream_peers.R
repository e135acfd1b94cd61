# downstream_peers.R FOLDER METHOD, on the inputs that peers.py writes. Each gene gives a row of
# numbers: glmnet's predictions for the samples with no y, or SuSiE's log Bayes factors for a set.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
genes <- read.delim(file.path(folder, "genes.tsv"))
y_all <- as.matrix(genes[, -(1:3)])
path <- file.path(folder, "dosage.bin")
dosage <- matrix(readBin(path, "integer", file.size(path), size = 1), nrow = ncol(y_all))

methods <- list(
  elastic_net = function(x, y) {
    known <- !is.na(y)
    fit <- glmnet::cv.glmnet(x[known, ], y[known], alpha = 0.5, nfolds = 10, nlambda = 40,
                             lambda.min.ratio = 0.1)
    list(predict(fit, x[!known, ], s = "lambda.min")[, 1])
  },
  susie_lbf = function(x, y) {
    scores <- qnorm((rank(y) - 0.5) / length(y))
    fit <- suppressWarnings(suppressMessages(susieR::susie(x, scores)))
    lapply(fit$sets$cs_index, function(k) fit$lbf_variable[k, ])
  }
)

set.seed(1)
lines <- character()
for (g in seq_len(nrow(genes))) {
  x <- dosage[, genes$first[g]:genes$last[g] + 1] + 0
  for (row in methods[[arguments[2]]](x, y_all[g, ])) {
    lines <- c(lines, paste(c(genes$name[g], signif(row, 6)), collapse = " "))
  }
}
writeLines(lines, file.path(folder, paste0(arguments[2], ".txt")))
