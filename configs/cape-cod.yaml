# ADAPT with the settings of NOAA's 2017 assessment. It has a severe retrospective pattern.
name: cape-cod
title: Cape Cod and Gulf of Maine yellowtail flounder
units: {catch: t, numbers: 1000s, weight: kg}
data:
  catch_at_age: ../data/cape-cod-yellowtail/catch_at_age.csv
  catch_weight: ../data/cape-cod-yellowtail/catch_weight.csv
  stock_weight: ../data/cape-cod-yellowtail/stock_weight.csv
  maturity: ../data/cape-cod-yellowtail/maturity.csv
  indices: ../data/cape-cod-yellowtail/indices.csv
  natural_mortality: 0.2
indices:
  nefsc_spring: {timing: 0}
  madmf_spring: {timing: 0}
  nefsc_fall: {timing: [0, 1], ages: [1, 2, 3, 4, 5]}
  madmf_fall: {timing: [0, 1], ages: [1, 2, 3, 4, 5]}
model:
  type: vpa
  cohort: baranov
  plus_group: true
  oldest_f: {ages: [4], last_year_ages: [3, 4]}
  fbar: [4, 5]
  spawning_time: 0.4167
