# The five series say little about r, so its prior is centred on the estimate of Senadeera (2019) from eight.
name: redfish
title: Redfish in NAFO 3LN
units: {catch: 1000 t}
data:
  catch: ../data/redfish/catch.csv
  indices: ../data/redfish/indices.csv
model:
  type: state_space
  # intervals: small_sample
parameters:
  # sd_process: {penalty: 3}    # these two lines widen the intervals to nearer their stated 95%
  r:
    prior: {dist: lognormal, median: 0.23, log_sd: 0.3}
  P0:
    prior: {dist: lognormal, median: 1, log_sd: 0.5}
