# The continuous-time surplus production model, SPiCT. The names in brackets are SPiCT's own.
# The tables and settings here are made up. Replace them with your own, then run
#   spa check stock.yaml
#   spa fit stock.yaml
name: my-stock                 # results go to runs/my-stock
title: A made-up stock         # shown on figures and in the report
units: {catch: t}

data:                          # paths start from this file; book.xlsx#Sheet names a sheet of a workbook
  catch: catch.csv             # year, catch, and optionally sd_factor (stdevfacC)
  indices: indices.csv         # year and a column for each series; or year, index, value, sd_factor (stdevfacI)

model:
  type: spict
  steps_per_year: 16           # (1 / dteuler)
  spin_up: 0                   # years before the first data (nspinup x dteuler)
  timing: 0.5                  # the fraction of the year at which indices are taken; a bare year in SPiCT means 0
  index_sd: per_index          # or shared; or relative, with factors from a cv or log_sd column
  catch_likelihood: lognormal  # or mixture (robflagc)
  reference_points: stochastic # or deterministic (msytype)
  intervals: normal            # 1.96 standard errors, as in SPiCT; or small_sample, wider for few data

# indices:                     # settings for single series
#   survey: {timing: 0.8, likelihood: mixture}    # (robflagi)

parameters:                    # m, K, n, q, sd_process, sd_f, sd_index and sd_catch take start, bounds, fixed and prior
  n: {fixed: 2}                # Schaefer's curve; remove this line to estimate the shape
  r:                           # r, P0 (bkfrac), alpha and beta are derived, and take only a prior
    prior: {dist: lognormal, median: 0.4, log_sd: 0.5}
  P0:
    prior: {dist: lognormal, median: 0.9, log_sd: 0.25}
  sd_process: {penalty: 3}     # keeps it off 0, where intervals are too narrow; remove this line to match SPiCT
  # alpha: {prior: none}       # n, alpha and beta have a prior unless you remove it

# advise: {year: 2026, interim_catch: 800}
