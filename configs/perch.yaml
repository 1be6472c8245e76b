# The model of Aeberhard (2017), with the priors in Table 2 of that report.
name: perch
title: Pacific ocean perch, west coast of Vancouver Island
units: {catch: t, numbers: 1000s, weight: kg}
data:
  catch: ../data/ocean-perch/catch.csv
  indices: ../data/ocean-perch/indices.csv
  biology: ../data/ocean-perch/biology.csv
  compositions: ../data/ocean-perch/compositions.csv
model:
  type: age_structured
  composition_likelihood: normal
parameters:
  R0: {start: 5000, bounds: [1, 100000]}
  M: {start: 0.07, prior: {dist: normal, mean: 0.07, sd: 0.007}}
  steepness: {start: 0.674, prior: {dist: beta, a: 4.573, b: 2.212}}
  sd_recruitment: {fixed: 0.05}
  sel_full: {fixed: 13.3}
  sel_shift: {fixed: 0.22}
  sel_width: {fixed: 10}
  sel_full[catch]: {start: 10.5, prior: {dist: normal, mean: 10.5, sd: 3.15}}
  sel_shift[catch]: {start: 0, prior: {dist: normal, mean: 0, sd: 0.3}}
  sel_width[catch]: {start: 5, prior: {dist: lognormal, median: 4.572225, log_sd: 0.456}}
  sel_full[wcvi_synoptic]: {start: 13.3, prior: {dist: normal, mean: 13.3, sd: 4}}
  sel_shift[wcvi_synoptic]: {start: 0.22, prior: {dist: normal, mean: 0.22, sd: 0.066}}
  sel_width[wcvi_synoptic]: {start: 10, prior: {dist: lognormal, median: 9.974182, log_sd: 1}}
