pm_layer(offline USES pm_market pm_lp pm_policy)
