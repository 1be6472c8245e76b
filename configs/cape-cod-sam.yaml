# The state-space assessment model on the data of cape-cod.yaml. Each survey's errors are correlated between ages.
name: cape-cod-sam
title: Cape Cod and Gulf of Maine yellowtail flounder (SAM)
units: {catch: t, numbers: 1000s, weight: kg}
data:
  catch_at_age: ../data/cape-cod-yellowtail/catch_at_age.csv
  catch_weight: ../data/cape-cod-yellowtail/catch_weight.csv
  stock_weight: ../data/cape-cod-yellowtail/stock_weight.csv
  maturity: ../data/cape-cod-yellowtail/maturity.csv
  indices: ../data/cape-cod-yellowtail/indices.csv
  natural_mortality: 0.2
model:
  type: sam
  fbar: [4, 5]
  spawning_time: 0.4167
  catch_error: {sd_groups: [1, 2, [3, 4, 5, 6]]}
indices:
  nefsc_spring: {timing: 0, correlation: ar1}
  madmf_spring: {timing: 0, correlation: ar1}
  nefsc_fall: {timing: 0.5, ages: [1, 2, 3, 4, 5], correlation: ar1}
  madmf_fall: {timing: 0.5, ages: [1, 2, 3, 4, 5], correlation: ar1}
