# Times the R peers for speed.py: Rscript peers.R PEER DATA.csv SECONDS
# Prints the least CPU time of one fit and its log-likelihood, or "skipped".
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
package <- c(lme4 = "lme4", nlme = "nlme", glmmTMB = "glmmTMB", antoine = "nlme", bootMer = "lme4")[peer]
if (!suppressWarnings(suppressMessages(require(package, character.only = TRUE, quietly = TRUE)))) {
  cat("skipped\n")
  quit()
}
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
d$series <- factor(d$series)
if (peer == "antoine") {
  d$y <- log(d$p)
  d$x <- 1000 / d$T
  d$temperature <- d$T
}
d$centred <- d$x - ave(d$x, d$series)
line <- y ~ x + (1 | series) + (0 + centred | series)
replicates <- 100

fit <- switch(peer,
  lme4 = function() lmer(line, d, REML = FALSE),
  # nlme may call a good fit a false convergence; the likelihoods are compared anyway.
  nlme = function() {
    lme(y ~ x, d,
      random = list(series = pdDiag(~centred)), method = "ML",
      control = lmeControl(returnObject = TRUE)
    )
  },
  glmmTMB = function() glmmTMB(line, d),
  antoine = function() {
    nlme(y ~ A - B / (temperature + C) + tilt * centred, d,
      fixed = A + B + C ~ 1, random = pdDiag(A + tilt ~ 1), groups = ~series,
      start = c(A = 16, B = 3500, C = -50), method = "ML"
    )
  },
  bootMer = {
    fitted <- lmer(line, d)
    function() {
      bootMer(fitted, fixef, nsim = replicates, seed = 1)
      fitted
    }
  }
)

# The clock counts milliseconds, so quick fits are timed in batches.
cpu <- function() sum(proc.time()[1:2])
times <- c()
end <- cpu() + as.numeric(arguments[3])
while (cpu() < end) {
  began <- cpu()
  count <- 0
  while (cpu() < began + 0.1) {
    model <- suppressWarnings(suppressMessages(fit()))
    count <- count + 1
  }
  times <- c(times, (cpu() - began) / count)
}
cat(min(times) / ifelse(peer == "bootMer", replicates, 1), sprintf("%.6f", logLik(model)), "\n")
