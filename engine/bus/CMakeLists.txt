pm_layer(bus USES pm_store pm_client)
