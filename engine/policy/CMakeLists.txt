pm_layer(policy USES pm_lp pm_market)
