"""Write the CZI files in this folder with Zeiss's own library.

That is pylibCZIrw, which is under the LGPL and so is not among the test dependencies.
"""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
GREY = (np.arange(2 * 2 * 2 * 12 * 16) * 37 % 1009).astype("u2").reshape(2, 2, 2, 12, 16)  # SCZYX
COLOUR = (np.arange(12 * 16 * 3) * 7 % 251).astype("u1").reshape(12, 16, 3)  # RGB
TILES = (0, 0), (10, 4)  # the left and top of the two tiles in each scene


def main():
    from pylibCZIrw.czi import create_czi

    packed = "zstd1:ExplicitLevel=1;PreProcess=HiLoByteUnpack"
    with create_czi(str(HERE / "mosaic.czi"), True, packed) as file:
        for scene, c, z in np.ndindex(GREY.shape[:3]):
            for tile, (x, y) in enumerate(TILES):
                values = GREY[scene, c, z, ..., None] + np.uint16(tile)
                file.write(values, (x + 100 * scene, y), {"C": c, "Z": z}, scene=scene)
        sizes = {"scale_x": 1e-7, "scale_y": 1e-7, "scale_z": 5e-7}
        names = {0: "DAPI", 1: "GFP"}
        file.write_metadata("test", names, custom_attributes={"Zork": 1}, **sizes)
    for name, compression in ("colour", "uncompressed:"), ("colour_zstd", "zstd0:"):
        with create_czi(str(HERE / f"{name}.czi"), True, compression) as file:
            file.write(np.ascontiguousarray(COLOUR[..., ::-1]))


if __name__ == "__main__":
    main()
