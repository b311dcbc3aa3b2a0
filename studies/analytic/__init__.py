"""Reference solutions from closed forms and exact arc equations. Nothing here uses `pontryagin`."""
