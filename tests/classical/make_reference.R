# Writes reference.json: simulated data, and what R and metafor make of it.
# Run from this folder: Rscript make_reference.R
suppressMessages(library(metafor))
set.seed(5725)

laboratories <- function(k, tau) {
  u <- round(runif(k, 0.2, 1.5), 2)
  y <- round(10 + rnorm(k, 0, sqrt(u^2 + tau^2)), 2)
  methods <- c(weighted = "EE", `dersimonian-laird` = "DL", `paule-mandel` = "PM",
               ml = "ML", reml = "REML")
  fits <- lapply(methods, function(method) {
    tight <- list(threshold = 1e-12, tol = 1e-12, maxiter = 10000)
    plain <- rma(y, sei = u, method = method, control = tight)
    wide <- if (method == "EE") plain else update(plain, test = "adhoc", method = method)
    list(estimate = c(plain$b), se = plain$se, tau = sqrt(plain$tau2), chi2 = plain$QE,
         pvalue = plain$QEp, lower = wide$ci.lb, upper = wide$ci.ub)
  })
  list(values = y, uncertainties = u, fits = fits)
}

# Unbalanced, with one empty cell.
layout <- expand.grid(series = 1:4, day = 1:3)[rep(1:12, c(2, 3, 1, 2, 0, 2, 4, 2, 3, 1, 2, 2)), ]
layout$y <- round(20 + 0.6 * layout$series + 0.2 * layout$day + rnorm(nrow(layout), 0, 0.5), 2)
rownames(layout) <- NULL
series_last <- anova(lm(y ~ factor(day) * factor(series), layout))
day_last <- anova(lm(y ~ factor(series) * factor(day), layout))
two_way <- setNames(rbind(series_last[2, ], day_last[2:4, ]),
                    c("df", "sum_sq", "mean_sq", "f", "pvalue"))

reference <- list(
  about = paste("Simulated data;", R.version.string, "with metafor", packageVersion("metafor")),
  consensus = list(laboratories(4, 2), laboratories(12, 1), laboratories(7, 0)),
  two_way = list(data = as.list(layout), table = as.list(two_way))
)
jsonlite::write_json(reference, "reference.json", digits = 12, auto_unbox = TRUE, pretty = TRUE,
                     na = "null")
