# Writes mixed_models.json: simulated data, and what lme4, pbkrtest, lmerTest, nlme and metafor
# make of it. Run from this folder: Rscript mixed_models.R
suppressMessages({
  library(lmerTest)
  library(pbkrtest)
  library(metafor)
})
set.seed(1996)

simulate_series <- function(counts, scatter = 1, shift = 2, tilt = 0.6, weighted = FALSE) {
  k <- length(counts)
  code <- rep(seq_len(k), counts)
  x <- round(runif(k, 0, 5)[code] + runif(length(code), 0, 5), 2)
  u <- if (weighted) round(exp(rnorm(length(code), 0, 0.5)), 2) else rep(1, length(code))
  d <- data.frame(series = sprintf("S%02d", code), kind = c("p", "q")[code %% 2 + 1], x, u)
  error <- rnorm(k, 0, shift)[code] + rnorm(k, 0, tilt)[code] * with_terms(d)$centred
  d$y <- round(2 + 0.5 * x + error + rnorm(length(code), 0, rep_len(scatter, k)[code] * u), 3)
  d
}

with_terms <- function(d) {
  d$w <- 1 / d$u^2
  d$centred <- d$x - ave(d$w * d$x, d$series) / ave(d$w, d$series)
  d$p <- as.numeric(d$kind == "p")
  d$q <- 1 - d$p
  d
}

tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-11))

by_lme4 <- function(d, formula) {
  terms <- with_terms(d)
  environment(formula) <- environment()
  summarise <- function(m) list(
    params = I(unname(fixef(m))), bse = I(unname(sqrt(diag(as.matrix(vcov(m)))))),
    llf = c(logLik(m)), aic = AIC(m), bic = BIC(m), sigma_r = sigma(m),
    systematic = I(head(as.data.frame(VarCorr(m))$sdcor, -1)),
    satterthwaite_df = I(unname(coef(summary(m))[, "df"]))
  )
  reml <- lmer(formula, terms, weights = w, control = tight)
  ml <- lmer(formula, terms, weights = w, control = tight, REML = FALSE)
  stopifnot(!isSingular(reml), !isSingular(ml))
  # pbkrtest takes the scatter as equal for all points, so it gets every row divided by its u.
  plain <- reml
  if (any(d$u != 1)) {
    scaled <- with(terms, data.frame(series, y = y / u, one = 1 / u, x = x / u, c = centred / u))
    plain <- lmer(y ~ 0 + one + x + (0 + one | series) + (0 + c | series), scaled, control = tight)
  }
  adjusted <- vcovAdj(plain)
  rows <- diag(length(fixef(plain)))
  kenward_roger <- list(
    se = I(unname(sqrt(diag(as.matrix(adjusted))))),
    df = I(apply(rows, 1, function(row) Lb_ddf(row, vcov(plain), adjusted)))
  )
  list(data = as.list(d), reml = summarise(reml), ml = summarise(ml), kenward_roger = kenward_roger)
}

by_nlme <- function(d) {
  fits <- lapply(c(reml = "REML", ml = "ML"), function(method) {
    m <- nlme::lme(y ~ x, with_terms(d), random = list(series = nlme::pdDiag(~centred)),
                   weights = nlme::varIdent(form = ~ 1 | series), method = method,
                   control = nlme::lmeControl(msMaxIter = 500, niterEM = 200, msTol = 1e-14))
    list(params = unname(nlme::fixef(m)), bse = unname(sqrt(diag(vcov(m)))), llf = c(logLik(m)),
         sigma_r = unname(c(tapply(attr(m$residuals, "std"), d$series, mean))),
         systematic = unname(sqrt(diag(nlme::getVarCov(m)))))
  })
  c(list(data = as.list(d)), fits)
}

by_metafor <- function(d) {
  fits <- lapply(c(reml = "REML", ml = "ML"), function(method) {
    m <- rma.mv(y, u^2, mods = ~x, random = ~ 1 | series, data = d, method = method,
                control = list(REMLf = FALSE, rel.tol = 1e-10))
    list(params = c(m$b), bse = m$se, llf = c(logLik(m)), sigma_a = sqrt(m$sigma2))
  })
  c(list(data = as.list(d)), fits)
}

# The restricted likelihood of Antoine's equation, linearised at its own estimate.
ethanol <- function() {
  d <- read.csv("../../datasets/ethanol_vapour_pressure.csv")
  d$centred <- 1e4 * (1 / d$T - ave(1 / d$T, d$series))
  theta <- c(16.3, 3480, -54)
  for (round in 1:6) {
    d$e <- log(d$p) - theta[1] + theta[2] / (d$T + theta[3])
    d$by_b <- -1 / (d$T + theta[3])
    d$by_c <- theta[2] / (d$T + theta[3])^2
    m <- suppressWarnings(lme4::lmer(e ~ by_b + by_c + (1 | series) + (0 + centred | series), d,
                                     control = tight))
    theta <- theta + unname(fixef(m))
  }
  adjusted <- vcovAdj(m)
  list(params = theta, bse = unname(sqrt(diag(as.matrix(vcov(m))))), llf = c(logLik(m)),
       kenward_roger = list(se = unname(sqrt(diag(as.matrix(adjusted)))),
                            df = apply(diag(3), 1, function(row) Lb_ddf(row, vcov(m), adjusted))))
}

line <- y ~ x + (1 | series) + (0 + centred | series)
groups <- y ~ x + (0 + p | series) + (0 + q | series) +
  (0 + p:centred | series) + (0 + q:centred | series)
packages <- c("lme4", "pbkrtest", "lmerTest", "nlme", "metafor")
versions <- sapply(packages, function(name) format(packageVersion(name)))
reference <- list(
  about = paste0("Simulated data, except for ethanol; ", R.version.string, " with ",
                 paste(packages, versions, collapse = ", ")),
  one_way = by_lme4(simulate_series(c(2, 7, 1, 4, 3, 9)), y ~ 1 + (1 | series)),
  line = by_lme4(simulate_series(c(8, 3, 1, 6, 2, 10, 5)), line),
  weights = by_lme4(simulate_series(c(6, 4, 9, 1, 5, 7, 3), weighted = TRUE), line),
  groups = by_lme4(simulate_series(c(5, 7, 4, 6, 3, 8, 5, 4, 6, 1), 1, c(4, 1.5), c(0.8, 2)), groups),
  own_scatter = by_nlme(simulate_series(c(9, 7, 10, 8, 7, 11), c(0.5, 1, 2))),
  absolute = by_metafor(simulate_series(c(3, 1, 5, 2, 1, 4, 6), tilt = 0, weighted = TRUE)),
  absolute_single_points = by_metafor(simulate_series(rep(1, 12), weighted = TRUE)),
  ethanol = ethanol()
)
jsonlite::write_json(reference, "mixed_models.json", digits = 11, auto_unbox = TRUE, pretty = TRUE)
