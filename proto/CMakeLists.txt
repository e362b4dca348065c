pm_add_folders(common wire client)
