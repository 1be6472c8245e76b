# An age-structured state-space model with two sexes and Beverton-Holt recruitment.
# The tables and settings here are made up. Replace them with your own, then run
#   spa check stock.yaml
#   spa fit stock.yaml
name: my-stock                 # results go to runs/my-stock
title: A made-up stock         # shown on figures and in the report
units: {catch: t, numbers: 1000s, weight: kg}

data:                          # paths start from this file; book.xlsx#Sheet names a sheet of a workbook
  catch: catch.csv                  # year, catch
  indices: indices.csv              # year, index, value, and cv or log_sd
  biology: biology.csv              # ages from 1 to the plus group
  compositions: compositions.csv    # optional; the shares of a series and year sum to 1 over both sexes

model:
  type: age_structured
  composition_likelihood: normal    # or binomial
  index_sd: given                   # or shared or per_index, which are estimated
  intervals: small_sample           # wider for few data; or normal, which is 1.96 standard errors

parameters:                         # each takes start, bounds, fixed and prior
  R0: {start: 5000}                 # unfished recruits
  M: {fixed: 0.2}                   # a bare name sets a family; M[female] sets one member
  steepness: {start: 0.75, prior: {dist: beta, a: 9, b: 3}}
  sd_recruitment: {fixed: 0.3}
  sel_full: {start: 5, prior: {dist: normal, mean: 5, sd: 2}}    # the age of full selection, for each series
  sel_width: {start: 4, prior: {dist: lognormal, median: 4, log_sd: 0.5}}
  sel_shift: {fixed: 0}             # how much later males are selected
