pm_layer(fit USES pm_market)
