# The state-space fit of Senadeera (2019), Table 4.2. Expect sd_process at its lower bound.
name: hake
title: Northern Namibian hake
units: {catch: 1000 t}
data:
  catch: ../data/hake/catch.csv
  indices: ../data/hake/indices.csv
model:
  type: state_space
