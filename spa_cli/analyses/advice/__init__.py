"""The catch advice: the rule of each kind of model, the catch options, the caveats and the drivers."""
