# conquer or quantreg on a problem that speed.py wrote. Writes seconds, MB and the coefficients.
args <- commandArgs(trailingOnly = TRUE)
solver <- args[1]
input <- file(args[2], "rb")
size <- readBin(input, "double", 3)
n <- size[1]; p <- size[2]; fits <- size[3]
x <- matrix(readBin(input, "double", n * p), n)
y <- readBin(input, "double", n)
penalties <- matrix(readBin(input, "double", p * fits), p)
invisible(loadNamespace(solver))

run <- if (solver == "conquer") {
  function() {
    # Its path runs from the smallest lambda up.
    fit <- conquer::conquer.reg(x, y, lambda = rev(penalties[1, ]), tau = 0.5)
    as.matrix(fit$coeff)[-1, fits:1]
  }
} else {
  # The penalty enters as extra rows under the median's loss, which halves it.
  function() apply(penalties, 2, function(penalty) {
    quantreg::rq.fit.lasso(cbind(1, x), y, lambda = c(0, 2 * n * penalty))$coefficients[-1]
  })
}

status <- function(name) {
  as.numeric(gsub("\\D", "", grep(name, readLines("/proc/self/status"), value = TRUE))) / 1024
}
invisible(gc())
cat("5", file = "/proc/self/clear_refs")
before <- status("VmRSS")
times <- c()
while (sum(times) < 0.5) {
  start <- Sys.time()
  coefficients <- run()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
writeBin(c(median(times), status("VmHWM") - before, coefficients), args[3])
