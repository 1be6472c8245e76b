# The redfish without process error, and without a prior on r.
name: redfish-production
title: Redfish in NAFO 3LN, observation error only
units: {catch: 1000 t}
data:
  catch: ../data/redfish/catch.csv
  indices: ../data/redfish/indices.csv
model:
  type: production
parameters:
  P0:
    prior: {dist: lognormal, median: 1, log_sd: 0.5}
