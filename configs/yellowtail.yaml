# A state-space model with wide priors on productivity and on the first year's depletion.
name: yellowtail
title: Yellowtail flounder in NAFO 3LNO
units: {catch: 1000 t}
data:
  catch: ../data/yellowtail/catch.csv
  indices: ../data/yellowtail/indices.csv
model:
  type: state_space
  # intervals: small_sample
parameters:
  # sd_process: {penalty: 3}    # with these two lines the 95% intervals cover about 95% of the time, and not 80%
  r:
    prior: {dist: lognormal, median: 0.3, log_sd: 0.6}
  P0:
    prior: {dist: lognormal, median: 0.8, log_sd: 0.4}
