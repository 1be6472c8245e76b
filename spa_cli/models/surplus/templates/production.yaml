# A surplus production model with observation error only.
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
  type: production
  shape: schaefer              # or fox, a Pella-Tomlinson exponent, or estimate
  timing: 0.5                  # the fraction of the year at which indices are taken
  index_sd: shared             # or per_index; or given, from a cv or log_sd column
  intervals: small_sample      # wider for few data; or normal, which is 1.96 standard errors

# indices:                     # settings for single series
#   survey: {timing: 0.8, weight: 0.5}
#   CPUE: {use: false}

parameters:                    # r, K, P0, q, sd_index; each takes start, bounds, fixed and prior
  P0:                          # biomass over K in the first year
    prior: {dist: lognormal, median: 0.9, log_sd: 0.25}
  # r: {start: 0.4, bounds: [0.05, 1.5]}

# project: {catch: [500, 1000], years: 10}    # any command's options can be preset under its name
