# Schaefer's data, with the index at the start of the year as in Haddon's chapter 7.
name: yellowfin
title: Eastern Pacific yellowfin tuna
units: {catch: 1000 lb}
data:
  catch: ../data/yellowfin/catch.csv
  indices: ../data/yellowfin/indices.csv
  effort: ../data/yellowfin/effort.csv
model:
  type: production
  timing: 0
parameters:
  # The optimum lies well inside these bounds. Without them the posterior is improper, and `spa mcmc` drifts away.
  r: {bounds: [0.05, 1.5]}
  K: {bounds: [300000, 20000000]}
  P0: {bounds: [0.1, 3]}
