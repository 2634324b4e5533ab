# A convolution, then an LSTM, on cycle statistics.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args: {cycle_branch: cnn_lstm, domain_branch: none, center_target: true}
data: {features: []}
