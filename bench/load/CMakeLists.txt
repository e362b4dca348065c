pm_layer(load USES pm_sim pm_client)
