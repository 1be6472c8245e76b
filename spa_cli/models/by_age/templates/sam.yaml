# The state-space assessment model (SAM). Catches and indices have errors, and F and the numbers walk at random.
# The tables and settings here are made up. Replace them with your own, then run
#   spa check stock.yaml
#   spa fit stock.yaml
# To bring an assessment from SAM itself: spa init DIR --from FOLDER
name: my-stock                 # results go to runs/my-stock
title: A made-up stock         # shown on figures and in the report
units: {catch: t, numbers: 1000s, weight: kg}

data:                          # paths start from this file; book.xlsx#Sheet names a sheet of a workbook
  catch_at_age: catch_at_age.csv    # year and a column for each age; a blank or 0 is missing
  stock_weight: stock_weight.csv    # also stands in for catch_weight, unless that is given
  maturity: [0, 0.2, 0.7, 1, 1, 1]  # like the weights and M: a table, a list by age, or one number
  natural_mortality: 0.2
  indices: indices.csv              # year, index, age, value; or a Lowestoft tuning file
  # lowestoft: folder               # cn.dat, survey.dat and the rest, in place of the keys above

model:                         # a grouping lists the ages that share a value; SAM's name for a key is in brackets
  type: sam
  fbar: [3, 5]                 # the first and last age of the mean F (fbarRange)
  f_groups: [1, 2, 3, [4, 5, 6]]    # the ages that share an F (keyLogFsta)
  f_correlation: ar1           # of the groups' yearly steps in F: ar1, compound or independent (corFlag)
  # f_sd_groups: [1, [2, 3, 4, 5, 6]]    # the sds of those steps; default: one (keyVarF)
  # n_sd_groups: [1, [2, 3, 4, 5, 6]]    # the sds of the process errors in numbers (keyVarLogN)
  recruitment: random_walk     # or constant, ricker, beverton_holt (stockRecruitmentModelCode)
  # catch_error: {sd_groups: [1, [2, 3, 4, 5, 6]], correlation: ar1}   # (keyVarObs, obsCorStruct)
  # catch_scaling: {years: [[2015, 2016]]}                             # estimate misreporting (keyScaledYears)
  plus_group: true             # the last age holds all older fish too
  spawning_time: 0             # the fraction of the year that passes before spawning
  timing: 0.5                  # when indices are taken: a fraction of the year, or the middle of a window
  intervals: small_sample      # wider for few data; or normal, which is 1.96 standard errors as in SAM

parameters:
  sd_n: {penalty: 3}           # keeps these sds off 0, which few years often suggest; remove it to match SAM

# indices:                     # settings for single series
#   survey: {q_groups: [1, 2, [3, 4, 5]], sd_groups: [1, [2, 3, 4, 5]], correlation: ar1}

# retro: {peels: 5}            # any command's options can be preset under its name
