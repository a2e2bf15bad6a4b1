"""Error priors: what one is, which applies to some data, and how one is learnt."""
