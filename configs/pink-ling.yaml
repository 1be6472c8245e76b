# A Schaefer model, with the index at the start of the year as in Haddon's chapter 7.
name: pink-ling
title: Australian pink ling
units: {catch: t}
data:
  catch: ../data/pink-ling/catch.csv
  indices: ../data/pink-ling/indices.csv
model:
  type: production
  timing: 0
parameters:
  # The optimum lies well inside these bounds. Without them the posterior is improper, and `spa mcmc` drifts away.
  r: {bounds: [0.05, 1.5]}
  K: {bounds: [1000, 50000]}
  P0: {bounds: [0.1, 3]}
