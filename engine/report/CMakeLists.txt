pm_layer(report USES pm_base)
