# ADAPT: a virtual population analysis tuned to indices. Catches are taken as exact.
# The tables and settings here are made up. Replace them with your own, then run
#   spa check stock.yaml
#   spa fit stock.yaml
name: my-stock                 # results go to runs/my-stock
title: A made-up stock         # shown on figures and in the report
units: {catch: t, numbers: 1000s, weight: kg}

data:                          # paths start from this file; book.xlsx#Sheet names a sheet of a workbook
  catch_at_age: catch_at_age.csv    # year and a column for each age, or a Lowestoft file
  stock_weight: stock_weight.csv    # also stands in for catch_weight, unless that is given
  maturity: [0, 0.2, 0.7, 1, 1, 1]  # like the weights and M: a table, a list by age, or one number
  natural_mortality: 0.2
  indices: indices.csv              # year, index, age, value; or a Lowestoft tuning file
  # lowestoft: index.dat            # a whole Lowestoft set, in place of the keys above

model:
  type: vpa
  cohort: pope                 # or baranov
  oldest_f: {ages: [4], ratio: 1}   # F at the oldest true age, from the mean F of these ages; or add method: heinke
  plus_group: true             # the last age holds all older fish too; forward builds it from its survivors
  fbar: [3, 5]                 # the first and last age of the mean F
  spawning_time: 0             # the fraction of the year that passes before spawning
  timing: 0.5                  # when indices are taken: a fraction of the year, or a window such as [0, 1]
  index_sd: shared             # or per_index; or given, from a cv or log_sd column
  intervals: small_sample      # wider for few data; or normal, which is 1.96 standard errors

# indices:                     # settings for single series: use, timing, weight, ages, power, kind
#   survey: {timing: [0.5, 0.75], ages: [1, 2, 3, 4], weight: {1: 0.5}}

# retro: {peels: 5}            # any command's options can be preset under its name
