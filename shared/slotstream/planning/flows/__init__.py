"""Pre-tactical rerouting of whole flows, after Leal de Matos, Chen and Ormerod (2001)."""
