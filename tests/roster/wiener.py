from . import Member

MEMBERS = [Member("denoise_tv_wiener", tuned=("blend",))]
