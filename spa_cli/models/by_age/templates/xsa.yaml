# Extended survivors analysis (XSA). Catches are taken as exact, and every index needs ages.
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

model:                         # FLXSA's name for a setting is in brackets
  type: xsa
  q_age: 4                     # older ages share this age's catchability (qage)
  # power_age: 1               # up to this age, catchability depends on the size of the year class (rage)
  min_se: 0.3                  # no index counts as more precise than this (min.nse)
  f_shrinkage: {se: 0.5, years: 5, ages: 2}   # towards the mean F; or false (fse, shk.yrs, shk.ages)
  population_shrinkage: true   # towards the mean year class, up to power_age (shk.n)
  taper: {years: 20, power: 3} # older index values count for less; or false (tsrange, tspower)
  # iterations: 30             # stop after this many passes, settled or not (maxit)
  plus_group: true             # the last age holds all older fish too
  fbar: [3, 5]                 # the first and last age of the mean F
  spawning_time: 0             # the fraction of the year that passes before spawning
  timing: 0.5                  # when indices are taken: a fraction of the year, or a window such as [0, 1]

# indices:                     # settings for single series: use, timing, weight, ages
#   survey: {timing: [0.5, 0.75], ages: [1, 2, 3, 4], weight: {1: 0.5}}

# retro: {peels: 5}            # any command's options can be preset under its name
