# Run by series.py. Prints the seconds that R takes for the national Newport series from 2010.
suppressMessages(library(surveillance))
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
totals <- aggregate(count ~ week, rows, sum)
weeks <- as.Date(totals$week)
series <- sts(totals$count, epoch = as.numeric(weeks), epochAsDate = TRUE, frequency = 52)
control <- list(
  range = which(weeks >= as.Date("2010-01-01")), b = 4, w = 3, noPeriods = 10,
  weightsThreshold = 2.58, pastWeeksNotIncluded = 26, pThresholdTrend = 1,
  thresholdMethod = "nbPlugin", alpha = 0.01, limit54 = c(5, 4)
)
cat(system.time(farringtonFlexible(series, control))[["elapsed"]])
