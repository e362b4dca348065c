pm_layer(service USES pm_bus pm_replay pm_client)
