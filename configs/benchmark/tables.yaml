# What `benchmark` runs by default. `paper` is RMSE, MAPE and perhaps R2 on each test set in turn.

# The original A123 files have these signals, and cell tables do not. Without them both give each
# row the same inputs. To use them, pass --data.ignore_signals '[]'.
every_table:
  data.ignore_signals: [time_series, temperature_series, temperature_curves]

methods:
  title: The five methods and the ensemble
  seeds: 5
  by_range: true
  rows:
    - {name: PFFN (Dong), config: pffn.yaml, paper: [93.03, 8.56, 168.86, 10.66]}
    - {name: Hybrid CNN (Xu), config: hybrid.yaml, paper: [114.05, 8.54, 177.88, 11.31]}
    - {name: "ECA (Jiang), 80 cycles", config: eca.yaml, paper: [116.28, 8.56, 180.56, 11.29]}
    - {name: "RF-ABC-GRNN (Zhang), 80 cycles", config: grnn.yaml, paper: [76, 5.1, 174, 7.5]}
    - {name: "VGG16 + GPR (Fei), curve variant", config: vgg_gpr.yaml}
    - {name: Ensemble, config: ensemble.yaml}

published:
  title: The three networks as published
  seeds: 5
  rows:
    - {name: PFFN, config: pffn_published.yaml, paper: [93.03, 8.56, 168.86, 10.66]}
    - {name: Hybrid CNN, config: hybrid_published.yaml, paper: [114.05, 8.54, 177.88, 11.31]}
    - {name: ECA, config: eca_published.yaml, paper: [116.28, 8.56, 180.56, 11.29]}

vgg_random:
  title: VGG16 + GPR on random splits
  split: random
  seeds: 20
  rows:
    - {name: "VGG16 + GPR, curve variant", config: vgg_gpr.yaml, paper: [112, 8.2, 0.92]}
    - {name: "With Fei's plain kernel", config: vgg_gpr.yaml, set: {model.head_options: {plain: true}}, paper: [112, 8.2, 0.92]}
    - {name: Ensemble, config: ensemble.yaml}

eca_shift:
  title: ECA, and the feature that marks a batch
  seeds: 5
  every_row: {config: eca.yaml}
  rows:
    - {name: "Jiang's features", paper: [116.28, 8.56, 180.56, 11.29]}
    - name: Without resistance_min
      set: {model.selection: [delta_q_variance, delta_q_min, delta_q_mean, late_fade_slope, capacity_first, capacity_last, resistance_change]}
    - {name: "A ridge on Jiang's features", config: svr.yaml, set: {data.horizon: 80, model.head: ridge, model.selection: jiang}}

vgg_choices:
  title: "VGG16 + GPR: the choices that its paper leaves open"
  every_row: {config: vgg_gpr.yaml, set: {calibration_folds: 5}}
  rows:
    - {name: Unchanged}
    - {name: No bounds, set: {model.bounds: none}}
    - {name: Cycles as rows, set: {model.cycles_across: false}}
    - {name: No ImageNet scaling, set: {model.normalise: false}}
    - {name: All three changes, set: {model.bounds: none, model.cycles_across: false, model.normalise: false}}

branches:
  title: Our scaling against min-max
  seeds: 3
  every_row: {set: {calibration_folds: 5}}
  rows:
    - {name: Hybrid CNN, config: hybrid.yaml}
    - {name: "Hybrid CNN, min-max", config: hybrid.yaml, set: &authors {model.sequence_scaling: minmax, model.branch_losses: false}, paper: [114.05, 8.54, 177.88, 11.31]}
    - {name: ECA, config: eca.yaml}
    - {name: "ECA, min-max", config: eca.yaml, set: *authors, paper: [116.28, 8.56, 180.56, 11.29]}

ranges:
  title: The ensemble's 90% ranges, and batches that it has not seen
  every_row: {config: ensemble.yaml, set: {calibration_folds: 10}}
  rows:
    - {name: Standard split}
    - {name: 2017-05-12 held out, set: {data.test_batch: 2017-05-12}}
    - {name: 2017-05-12 adapted, set: {data.test_batch: 2017-05-12}, adapt: 5}
    - {name: 2017-06-30 held out, set: {data.test_batch: 2017-06-30}}
    - {name: 2017-06-30 adapted, set: {data.test_batch: 2017-06-30}, adapt: 5}
    - {name: 2018-04-12 held out, set: {data.test_batch: 2018-04-12}}
    - {name: 2018-04-12 adapted, set: {data.test_batch: 2018-04-12}, adapt: 5}

baselines:
  title: Baselines
  seeds: 3
  rows:
    - {name: Mean log life, config: mean.yaml}
    - {name: "Elastic net, variance", config: elastic_variance.yaml, paper: [138.39, 13.19, 196.01, 11.41]}
    - {name: "Elastic net, discharge", config: elastic_discharge.yaml, paper: [170.35, 10.99, 179.64, 14.2]}
    - {name: "Elastic net, full", config: elastic_full.yaml, paper: [117.64, 9.2, 225.72, 12.85]}
    - {name: PLS on dQ, config: pls.yaml}
    - {name: SVR, config: svr.yaml, paper: [170.72, 14.72, 226.79, 12.11]}
    - {name: Feed-forward net, config: feedforward.yaml, paper: [116.54, 9.13, 225.83, 12.87]}
    - {name: LSTM, config: lstm.yaml, paper: [166.87, 18.05, 380.85, 22.66]}
    - {name: CNN-LSTM, config: cnn_lstm.yaml, paper: [176.63, 14.85, 375.47, 25.25]}
    - {name: GRU, config: gru.yaml}
    - {name: "GRU on 15 chosen statistics", config: gru_signals.yaml, paper: [127.65, 9.94, 356.31, 34.17]}
    - {name: PSR-SVR, config: psr_svr.yaml, paper: [191.83, 20.3, 404.57, 32.93]}
    - {name: Transformer, config: transformer.yaml, paper: [95.81, 9.74, 293.58, 18.68]}
    - {name: DFFNDDS-style, config: dffndds.yaml, paper: [148.23, 14.66, 222.53, 15.8]}
    - {name: Multimodal-AF-style, config: multimodal_af.yaml, paper: [120.79, 12.74, 504.16, 37.59]}
    - {name: "Hybrid, cycle branch alone", config: cnn_only.yaml}
    - {name: "Hybrid, domain branch alone", config: domain_only.yaml}

zhang2:
  title: "Zhang, Table 2: 80 cycles, and the full model's features"
  seeds: 3
  every_row: {set: {data.horizon: 80}}
  rows:
    - {name: "Elastic net, 100 cycles", config: elastic_full.yaml, set: {data.horizon: 100}, paper: [100, 7.5, 214, 10.7]}
    - {name: Feed-forward net, config: feedforward.yaml, paper: [126, 9.2, 230, 11.4]}
    - {name: SVR, config: svr.yaml, set: {model.selection: full}, paper: [131, 8.9, 256, 12.7]}
    - {name: Plain GRNN, config: grnn_plain.yaml, paper: [93, 7.8, 218, 12.4]}
    - {name: PSO-GRNN, config: pso_grnn.yaml, paper: [89, 8.8, 232, 11.9]}
    - {name: ABC-GRNN, config: grnn.yaml, set: {model.selection: full}, paper: [82, 6.4, 202, 9.6]}
    - {name: ABC-SVR, config: abc_svr.yaml, paper: [93, 6.7, 205, 9.7]}
    - {name: RF-ABC-GRNN, config: grnn.yaml, paper: [76, 5.1, 174, 7.5]}
    - {name: "GRNN, own forest selection", config: grnn.yaml, set: {model.selection: forest}}
    - {name: "GRNN, forests on five folds", config: grnn.yaml, set: {model.selection: forest_folds}}
    - {name: "GRNN, a width per feature", config: grnn.yaml, set: {model.per_feature: true}}

horizons:
  title: Fewer cycles
  x_label: Horizon (cycles)
  every_row: {sweep: {data.horizon: [40, 50, 60, 70, 80, 90, 100]}}
  rows:
    - {name: Ensemble, config: ensemble.yaml}
    - {name: Hybrid CNN, config: hybrid.yaml, sweep: &coarse {data.horizon: [40, 60, 80, 100]}}
    - {name: ECA, config: eca.yaml, sweep: {data.horizon: [40, 60, 80, 90, 100]}}
    - {name: "PFFN, one network", config: pffn.yaml, set: &single {seeds: 1}, sweep: *coarse}
    - {name: RF-ABC-GRNN, config: grnn.yaml}
    - {name: VGG16 + GPR, config: vgg_gpr.yaml}

xu3:
  title: "Xu, Table III: ways to ensemble"
  seeds: 5
  every_row: {config: hybrid.yaml}
  rows:
    - name: Three seeds averaged
      set: {seeds: 3, snapshots.period: 400}
      paper: [120.56, 8.71, 184.09, 12.91]
    - name: Three seeds weighted by validation error
      set: {seeds: 3, snapshots.period: 400, weighting: validation}
      paper: [117.99, 8.62, 192.45, 12.04]
    - {name: Snapshots, paper: [114.05, 8.54, 177.88, 11.31]}

xu4:
  title: "Xu, Table IV: feature selection"
  seeds: 3
  every_row: {config: hybrid.yaml}
  rows:
    - {name: Pearson, set: {model.selection: pearson}, paper: [144.72, 11.38, 222.46, 17.1]}
    - {name: Pearson + RFE, set: {model.selection: pearson_rfe}, paper: [129.45, 10.41, 220.43, 14.48]}
    - {name: Spearman, set: {model.selection: spearman}, paper: [116.45, 8.55, 206.88, 11.67]}
    - {name: Spearman + RFE, set: {model.selection: spearman_rfe}, paper: [114.05, 8.54, 177.88, 11.31]}

dong9:
  title: "Dong, Table IX: cycle branch + domain branch"
  <<: &three {seeds: 3, every_row: &dong {config: pffn_code.yaml, set: *single}}
  rows:
    - {name: Encoder + dense, set: {model.domain_branch: dense}, paper: [163.47, 11.06, 235.99, 20.03]}
    - name: CNN + dense
      set: {model.cycle_branch: cnn, model.domain_branch: dense}
      paper: [106.88, 9.55, 224.98, 17.0]
    - {name: CNN + encoder, set: {model.cycle_branch: cnn}, paper: [150.77, 14.13, 344.41, 22.12]}
    - {name: Encoder + encoder, paper: [93.03, 8.56, 168.86, 10.66]}

dong10:
  title: "Dong, Table X: feature selection"
  <<: *three
  rows:
    - {name: Pearson, set: {model.selection: pearson_top}, paper: [124.43, 9.42, 268.98, 22.14]}
    - {name: Pearson + K-means, set: {model.selection: pearson_kmeans}, paper: [106.88, 9.55, 224.98, 17.0]}
    - {name: Spearman, set: {model.selection: spearman_top}, paper: [128.36, 11.62, 313.7, 18.47]}
    - {name: Spearman + K-means, set: {model.selection: spearman_kmeans}, paper: [93.03, 8.56, 168.86, 10.66]}

dong11:
  title: "Dong, Table XI: domain features and the search"
  <<: *three
  rows:
    - {name: No domain features, config: transformer.yaml, paper: [366.34, 27.72, 564.01, 43.9]}
    # A Transformer's customary proportions, under Xu's optimiser.
    - {name: No search, set: {model.heads: 4, model.feedforward: 128, model.momentum: 0.9}, paper: [115.15, 11.04, 217.87, 16.04]}
    - {name: The paper's settings}
    - name: Random search
      tune:
        sampler: random
        <<: &budget
          trials: 36 # The whole grid.
          folds: 3
          set:
            trainer.max_epochs: 60
            search_space:
              model.lr: {low: 0.01, high: 0.2, log: true}
              model.heads: [1, 2, 4]
              model.layers: [1, 2]
              model.feedforward: [12, 32]
      paper: [106.5, 9.8, 186.95, 11.98]
    - {name: Grid search, tune: {sampler: grid, <<: *budget}, paper: [101.62, 9.22, 275.44, 11.39]}
    - {name: Bayesian search, tune: {sampler: gp, <<: *budget}, paper: [93.03, 8.56, 168.86, 10.66]}

dong_figure5:
  title: "Dong, Figure 5: the number of domain features"
  x_label: Domain features
  seeds: 3
  every_row: {<<: *dong, name: PFFN}
  rows:
    - set: {data.features: [dong], model.selection: spearman_top}
      sweep: {model.selection_size: [1, 2, 4, 6]}
    - {x: 8}
    # The two others that correlate best with life over the training cells.
    - {x: 9, set: {model.selection: [dong, delta_q_min]}}
    - {x: 10, set: {model.selection: [dong, delta_q_min, resistance_min]}}

fei5:
  title: "Fei, Table 5: deep and handcrafted features"
  <<: &fei {split: random, seeds: 3, every_row: {config: vgg_gpr.yaml}}
  rows:
    - {name: Deep, set: {data.features: [], model.selection: all}, paper: [186, 13.1, 0.77]}
    - {name: Handcrafted, config: gpr.yaml, paper: [145, 11.6, 0.86]}
    - {name: Both, set: {model.selection: all}, paper: [141, 10.2, 0.87]}
    - {name: "Deep, selected", set: {data.features: []}, paper: [158, 11.4, 0.83]}
    - name: Handcrafted, selected
      config: gpr.yaml
      set: {model.selection: wrapper}
      paper: [133, 8.7, 0.88]
    - {name: "Both, selected", paper: [112, 8.2, 0.92]}

fei6:
  title: "Fei, Table 6: with the charge policy (formulation 2)"
  <<: *fei
  rows:
    - {name: Deep, set: {data.features: [charge_policy], model.selection: all}, paper: [224, 13.8, 0.66]}
    - {name: Handcrafted, config: gpr.yaml, set: {data.features: [fei, charge_policy]}, paper: [187, 12.3, 0.77]}
    - {name: Both, set: {data.features: [fei, charge_policy], model.selection: all}, paper: [175, 11.2, 0.80]}
    - {name: "Deep, selected", set: {data.features: [charge_policy]}, paper: [202, 12.1, 0.73]}
    - name: Handcrafted, selected
      config: gpr.yaml
      set: {data.features: [fei, charge_policy], model.selection: wrapper}
      paper: [185, 11.8, 0.78]
    - {name: "Both, selected", set: {data.features: [fei, charge_policy]}, paper: [151, 9.0, 0.85]}

fei7:
  title: "Fei, Table 7: ways to reduce the features"
  <<: *fei
  rows:
    - {name: Wrapper, paper: [112, 8.2, 0.92]}
    - {name: PCA, set: {model.selection: pca, model.selection_size: 20}, paper: [159, 13.1, 0.83]}
    - {name: NMF, set: {model.selection: nmf, model.selection_size: 20}, paper: [171, 13.3, 0.80]}
    - {name: Autoencoder, set: {model.selection: autoencoder, model.selection_size: 20}, paper: [141, 10.2, 0.87]}
    - {name: GBRT, set: {model.selection: all, model.head: gbrt}, paper: [173, 11.1, 0.80]}
    - {name: Random forest, set: {model.selection: all, model.head: forest}, paper: [181, 12.9, 0.78]}

fei8:
  title: "Fei, Table 8: heads"
  <<: *fei
  rows:
    - {name: "GPR, selected", paper: [112, 8.2, 0.92]}
    - {name: "Elastic net, selected", set: {model.head: elastic_net}, paper: [114, 8.5, 0.91]}
    - {name: "SVR, selected", set: {model.head: svr}, paper: [118, 9.1, 0.91]}
    - {name: "Random forest, selected", set: {model.head: forest}, paper: [168, 12.0, 0.80]}
    - {name: "GBRT, selected", set: {model.head: gbrt}, paper: [146, 11.0, 0.84]}
    - {name: "CNN, selected", set: {model.head: cnn}, paper: [233, 19.3, 0.65]}
    - {name: GPR, set: {model.selection: all}, paper: [141, 10.2, 0.87]}
    - {name: Elastic net, set: {model.selection: all, model.head: elastic_net}, paper: [132, 9.4, 0.88]}
    - {name: SVR, set: {model.selection: all, model.head: svr}, paper: [139, 10.8, 0.88]}
    - {name: Random forest, set: {model.selection: all, model.head: forest}, paper: [181, 12.9, 0.78]}
    - {name: GBRT, set: {model.selection: all, model.head: gbrt}, paper: [173, 11.1, 0.80]}
    - {name: CNN, set: {model.selection: all, model.head: cnn}, paper: [269, 20.1, 0.62]}

fei11:
  title: "Fei, Tables 11 and 12: other methods"
  <<: *fei
  rows:
    - {name: VGG16 + GPR, paper: [112, 8.2, 0.92]}
    - {name: "Elastic net, discharge", config: elastic_discharge.yaml, paper: [138, 10.7, 0.87]}
    - {name: GBRT, config: gpr.yaml, set: {model.head: gbrt, data.features: [domain]}, paper: [147, 13.6, 0.85]}
    - {name: GRNN, config: grnn.yaml, set: {data.horizon: 100}, paper: [162, 14.4, 0.83]}
    - {name: "Particle filter, exponential + polynomial", config: particles_exponential.yaml, paper: [304, 23.3, 0.59]}
    - {name: "Particle filter, coulombic efficiency", config: particles_coulombic.yaml, paper: [238, 18.6, 0.64]}
