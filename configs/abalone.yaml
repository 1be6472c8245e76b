# A Fox model, with the index at the start of the year as in Haddon's chapter 7.
name: abalone
title: Tasmanian blacklip abalone
units: {catch: t}
data:
  catch: ../data/abalone/catch.csv
  indices: ../data/abalone/indices.csv
model:
  type: production
  shape: fox
  timing: 0
