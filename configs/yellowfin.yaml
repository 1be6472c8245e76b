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
