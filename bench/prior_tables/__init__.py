"""Tables of draws from the priors of the intractable simulators and the surveys."""
