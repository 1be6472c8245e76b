# A surplus production model with process error, and error in the catch.
# The tables and settings here are made up. Replace them with your own, then run
#   spa check stock.yaml
#   spa fit stock.yaml
name: my-stock                 # results go to runs/my-stock
title: A made-up stock         # shown on figures and in the report
units: {catch: t}

data:                          # paths start from this file; book.xlsx#Sheet names a sheet of a workbook
  catch: catch.csv             # year, catch
  indices: indices.csv         # year and a column for each series; or year, index, value
  # last_year: 2020            # leave out later years; also first_year

model:
  type: state_space            # an empty catch is estimated; a zero catch is a closure
  shape: schaefer              # or fox, a Pella-Tomlinson exponent, or estimate
  timing: 0.5                  # the fraction of the year at which indices are taken
  index_sd: shared             # or per_index; or given, from a cv or log_sd column
  intervals: small_sample      # wider for few data; or normal, which is 1.96 standard errors
  catch_sd: 0.1                # the sd of the log catch

# indices:                     # settings for single series
#   survey: {timing: 0.8, weight: 0.5}
#   CPUE: {use: false}

parameters:                    # r, K, P0, H0, q, sd_index, sd_harvest, sd_process, ar_process
  r:                           # each takes start, bounds, fixed and prior
    prior: {dist: lognormal, median: 0.4, log_sd: 0.5}
  P0:                          # biomass over K in the first year
    prior: {dist: lognormal, median: 0.9, log_sd: 0.25}
  sd_process: {penalty: 3}     # without it this sd often falls to 0, and the intervals are then far too narrow
  ar_process: {fixed: 0}       # remove this line to estimate the autocorrelation of process errors

# project: {catch: [500, 1000], years: 10}    # any command's options can be preset under its name
