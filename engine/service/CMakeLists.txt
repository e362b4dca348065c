pm_layer(service USES pm_store pm_replay pm_client)
