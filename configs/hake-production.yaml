# The hake with observation error only, from an unfished start.
name: hake-production
title: Northern Namibian hake, observation error only
units: {catch: 1000 t}
data:
  catch: ../data/hake/catch.csv
  indices: ../data/hake/indices.csv
model:
  type: production
parameters:
  P0: {fixed: 1}
