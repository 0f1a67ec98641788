library_sources += files(
  'backend.c',
  'backend_aio.c',
  'backend_sim.c',
  'backend_sync.c',
  'backend_uring.c',
  'channel.c',
  'device.c',
  'device_open.c',
  'device_signature.c',
  'file_size.c',
  'sim_disk.c',
  'sim_image.c',
)
