pm_layer(core USES pm_policy)
