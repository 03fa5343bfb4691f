name: tvrestore
display_name: tvrestore
categories: [Image Processing]
contributions:
  commands:
    - id: tvrestore.relaxed
      title: Denoise
      python_name: tvrestore._napari.widgets.denoisers:DenoisePanel
    - id: tvrestore.deconvolve
      title: Deconvolve
      python_name: tvrestore._napari.widgets.deconvolve:DeconvolvePanel
    - id: tvrestore.beads
      title: PSF from beads
      python_name: tvrestore._napari.widgets.beads:BeadsPanel
    - id: tvrestore.fill
      title: Fill gaps
      python_name: tvrestore._napari.widgets.fill:FillPanel
    - id: tvrestore.plain
      title: Denoise by plain TV
      python_name: tvrestore._napari.widgets.denoisers:RelaxedPanel
    - id: tvrestore.wiener
      title: Denoise, for the best picture
      python_name: tvrestore._napari.widgets.denoisers:WienerPanel
    - id: tvrestore.deblur
      title: Deblur
      python_name: tvrestore._napari.widgets.deblur:DeblurPanel
    - id: tvrestore.high_order
      title: Denoise, keeping gradual shading
      python_name: tvrestore._napari.widgets.denoisers:HighOrderPanel
    - id: tvrestore.elastica
      title: Denoise, keeping curved outlines
      python_name: tvrestore._napari.widgets.denoisers:ElasticaPanel
    - id: tvrestore.split_bregman
      title: Denoise by split Bregman
      python_name: tvrestore._napari.widgets.denoisers:SplitBregmanPanel
    - id: tvrestore.newton
      title: Denoise by Newton's method
      python_name: tvrestore._napari.widgets.denoisers:NewtonPanel
    - id: tvrestore.reader
      title: Open a microscope's file
      python_name: tvrestore._napari.reader:get_reader
    - id: tvrestore.sample_photograph
      title: Noisy photograph
      python_name: tvrestore._napari.samples:photograph
    - id: tvrestore.sample_stack
      title: Noisy nuclei (3-D)
      python_name: tvrestore._napari.samples:stack
    - id: tvrestore.sample_blurred
      title: Blurred photograph with its PSF
      python_name: tvrestore._napari.samples:blurred
  widgets:
    - command: tvrestore.relaxed
      display_name: Denoise
    - command: tvrestore.deblur
      display_name: Deblur
    - command: tvrestore.deconvolve
      display_name: Deconvolve
    - command: tvrestore.beads
      display_name: PSF from beads
    - command: tvrestore.fill
      display_name: Fill gaps
    - command: tvrestore.wiener
      display_name: Denoise, for the best picture
    - command: tvrestore.plain
      display_name: Denoise by plain TV
    - command: tvrestore.high_order
      display_name: Denoise, keeping gradual shading
    - command: tvrestore.elastica
      display_name: Denoise, keeping curved outlines
    - command: tvrestore.split_bregman
      display_name: Denoise by split Bregman
    - command: tvrestore.newton
      display_name: Denoise by Newton's method
  menus:
    napari/layers/filter:
      - command: tvrestore.relaxed
        group: tvrestore@1
      - command: tvrestore.deblur
        group: tvrestore@2
      - command: tvrestore.deconvolve
        group: tvrestore@3
      - command: tvrestore.fill
        group: tvrestore@4
  readers:
    - command: tvrestore.reader
      filename_patterns:
        ["*.czi", "*.nd2", "*.lif", "*.dv", "*.r3d", "*.mrc", "*.mrcs", "*.map", "*.rec",
         "*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.geotiff", "*.companion.ome", "*.jp2",
         "*.zarr", "*.zarr.zip", "*.ozx", "*.png", "*.jpg", "*.jpeg", "*.npy"]
      accepts_directories: true
  sample_data:
    - command: tvrestore.sample_photograph
      key: photograph
      display_name: Noisy photograph
    - command: tvrestore.sample_stack
      key: stack
      display_name: Noisy nuclei (3-D)
    - command: tvrestore.sample_blurred
      key: blurred
      display_name: Blurred photograph with its PSF
