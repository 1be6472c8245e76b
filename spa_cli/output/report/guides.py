"""The heading of each folder's section, and how to read it."""

SLOPES = "A percent slope of 10 means that a 1% rise in that input raises the target by 0.1%."
GUIDES = {
    "advise": ("Basis of the advice", "What the advice assumes, and the reference points that it follows."),
    "check": ("Data", "What was read. An index has contrast if it falls after high catches, at some lag."),
    "fit": ("Fit", "Estimates with 95% intervals. Residuals should scatter about 0, with no runs or trends."),
    "influence/weight": ("Influence of case weights", f"Which observations pull on the results. {SLOPES}"),
    "influence/catch": ("Influence of catches", f"What an error in each catch would do. {SLOPES}"),
    "influence/catchability": ("Influence of catchability", f"What a change in catchability would do. {SLOPES}"),
    "influence/mortality": ("Influence of natural mortality", f"What a change in M would do. {SLOPES}"),
    "influence/deletion": (
        "Case deletion",
        "Each case is left out in turn. Where a change is large, the result rests on that one case.",
    ),
    "retro": (
        "Retrospective pattern",
        "Each peel leaves out one more year. Mohn's rho is the mean relative gap between the peels' last years and "
        "the full fit; above 0, the estimates have been revised downwards as data came in.",
    ),
    "retro/influence": (
        "Causes of the pattern",
        "For each kind of input, the change that moves rho to 0 fastest. A smaller step is a likelier cause, but "
        "only so far as changes in different kinds of input are comparable.",
    ),
    "hindcast": ("Hindcast", "Each peel predicts the next index values. A MASE below 1 beats the last value seen."),
    "boot": ("Bootstrap", "The spread of refits to resampled data. Failed refits are left out, which narrows it."),
    "profile": ("Likelihood profiles", "The 95% interval holds the values at which the curve is below the cut-off."),
    "mcmc": (
        "Posterior sample",
        "Rely on it only if the chains overlap, R-hat is near 1 and many draws are effective.",
    ),
    "jitter": ("Jitter", "Refits from scattered starts. None should reach a lower objective than the fit."),
    "simulate": (
        "Simulation",
        "Data drawn from a known truth. Refits to them should have little bias, and intervals that cover about 95%.",
    ),
    "project": (
        "Projections",
        "The stock under each scenario. A risk is the share of draws in which the event occurs.",
    ),
    "compare": ("Comparison", "Configs side by side. AIC is given only where their data and likelihoods are the same."),
}
