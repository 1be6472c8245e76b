"""The continuous-time surplus production model of Pedersen and Berg (2017), with the conventions of SPiCT 1.3.9."""
