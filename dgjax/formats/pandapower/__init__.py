"""pandapower networks, read as `runpp` reads them by default. Reading does not import pandapower."""
