pm_layer(sim USES pm_report pm_core)
