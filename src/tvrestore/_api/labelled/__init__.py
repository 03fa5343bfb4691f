"""xarray's objects, taken apart before a public function sees them and put together after it.

xarray is never imported here: whoever holds one of its objects has done that.
"""
