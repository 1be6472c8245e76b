# The hake with every default of SPiCT, which takes a bare year as its first day.
name: hake-spict
title: Northern Namibian hake, SPiCT
units: {catch: 1000 t}
data:
  catch: ../data/hake/catch.csv
  indices: ../data/hake/indices.csv
model:
  type: spict
  timing: 0
