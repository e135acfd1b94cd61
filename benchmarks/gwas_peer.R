# susie_rss with the cohort's LD, and then coloc: gwas_peer.R FOLDER. gwas.py writes the inputs.
folder <- commandArgs(trailingOnly = TRUE)[1]
quietly <- function(call) suppressWarnings(suppressMessages(call))
best_h4 <- function(ours, theirs) {
  max(0, quietly(coloc::coloc.bf_bf(ours, theirs))$summary$PP.H4.abf, na.rm = TRUE)
}
found <- NULL
for (path in Sys.glob(file.path(folder, "G*.tsv"))) {
  table <- read.delim(path, check.names = FALSE)
  part <- function(start) {
    values <- as.matrix(table[, startsWith(names(table), start), drop = FALSE])
    rownames(values) <- paste0("s", table$pos)
    values
  }
  scores <- part("z.")
  ours <- t(part("lbf_variable"))
  for (trait in colnames(scores)) {
    h4 <- 0
    sets <- single_h4 <- NA
    if (nrow(table) && nrow(ours)) {
      z <- scores[, trait]
      typed <- !is.na(z)
      fit <- quietly(susieR::susie_rss(z[typed], cor(t(part("P")[typed, ])), n = 1e5, max_iter = 30))
      theirs <- fit$lbf_variable[fit$sets$cs_index, , drop = FALSE]
      colnames(theirs) <- names(z)[typed]
      sets <- nrow(theirs)
      # On the shared SNPs alone, since coloc gives no answer if the likely causes are missing.
      if (sets) h4 <- best_h4(ours[, typed, drop = FALSE], theirs)
      if (all(typed)) single_h4 <- best_h4(ours[1, , drop = FALSE], t((0.98 * z^2 - log(50)) / 2))
    }
    gene <- sub(".tsv$", "", basename(path))
    found <- rbind(found, data.frame(gene, trait = substring(trait, 3), h4, sets, single_h4))
  }
}
write.table(found, file.path(folder, "found.txt"), sep = "\t", quote = FALSE, row.names = FALSE)
