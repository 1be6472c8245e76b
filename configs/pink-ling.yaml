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
