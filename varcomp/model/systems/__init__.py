"""Ready-made systems: several properties that follow from one thermodynamic function."""
