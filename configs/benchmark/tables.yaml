# What `benchmark` runs by default. `paper` is RMSE and MAPE on each test set in turn.
methods:
  title: The five methods and the ensemble
  remark: |
    The second table is Dong's Table XII, from PFFN's runs. These cells have no time series and no
    temperature curves, so the networks run on fewer channels than in the papers. Closed-form
    methods barely depend on the seed; their uncertainty is the bootstrap interval.

    - **PFFN** is close to its paper on the primary test. Its secondary RMSE is higher, and swings
      with the seed even after averaging three.
    - **Hybrid CNN** matches its paper but for the primary RMSE, which rests on the few cells that
      live beyond 1,500 cycles.
    - **ECA** stays well short of its paper, which gives no training recipe. Adaptive dropout does
      not saturate, and most seeds nearly double the life of b1c0, a cell that the shift check
      flags. Cross-validation on the training cells favoured a centred target; other weight decays,
      a lower rate, min-max scaling and dropout before the linear layer did no better.
      The horizon sweep shows that the plain hybrid also suffers at 80 cycles.
    - **RF-ABC-GRNN** does not reach its published figures, which do not follow from the paper's
      description: a GRNN cannot predict beyond its training lives. The baselines show the two
      variants that cross-validated better.
    - **VGG16 + GPR** was published on one random split with V/I/T images, so its paper's figure
      stands under Fei's Table 5.
    - **The ensemble** beats Xu, Jiang and Dong on three of their four figures. Its secondary RMSE
      is above all three, because it underestimates three cells that live beyond 1,800 cycles; all
      three are flagged. See [how choices were made](methods.md#how-choices-were-made).
  seeds: 5
  by_range: true
  rows:
    - {name: PFFN (Dong), config: pffn.yaml, paper: [93.03, 8.56, 168.86, 10.66]}
    - {name: Hybrid CNN (Xu), config: hybrid.yaml, paper: [114.05, 8.54, 177.88, 11.31]}
    - {name: "ECA (Jiang), 80 cycles", config: eca.yaml, paper: [116.28, 8.56, 180.56, 11.29]}
    - {name: "RF-ABC-GRNN (Zhang), 80 cycles", config: grnn.yaml, paper: [76, 5.1, 174, 7.5]}
    - {name: "VGG16 + GPR (Fei), curve variant", config: vgg_gpr.yaml}
    - {name: Ensemble, config: ensemble.yaml}

ranges:
  title: The ensemble's 90% ranges, and batches that it has not seen
  remark: |
    Width is the median range over the predicted life. A held-out batch is predicted from all cells
    of the other two. "Adapted" rows are 20 random draws of five of its cells for `adapt`, scored on
    the rest. Adapting removes much of the error of the first two batches. The third has little
    shared bias, so five cells only add noise. The first batch shows the limit of the shift check:
    most of its cells pass, and the ranges still miss too many.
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
  remark: |
    Papers' figures are from Xu's Table II, for the Transformer from Dong's Table VIII, and for the
    GRNN and ABC rows from Zhang's Table 2, at 80 cycles. None of the papers gives these baselines'
    settings, and Xu's GRU has features of its own, so gaps are expected. The variance model has no
    such freedom, and agrees. A short run is one seed for half the steps.
    The hybrid's domain branch alone does as well as the whole network.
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
    - {name: GRU, config: gru.yaml, paper: [127.65, 9.94, 356.31, 34.17]}
    - {name: "Transformer, short run", config: transformer.yaml, set: {seeds: 1, trainer.max_epochs: 200, snapshots.keep: 5}, paper: [95.81, 9.74, 293.58, 18.68]}
    - {name: "Hybrid, cycle branch alone", config: cnn_only.yaml}
    - {name: "Hybrid, domain branch alone", config: domain_only.yaml}
    - {name: Plain GRNN, config: grnn_plain.yaml, paper: [93, 7.8, 218, 12.4]}
    - {name: PSO-GRNN, config: pso_grnn.yaml, paper: [89, 8.8, 232, 11.9]}
    - {name: ABC-GRNN, config: grnn.yaml, set: {model.selection: full}, paper: [82, 6.4, 202, 9.6]}
    - {name: ABC-SVR, config: abc_svr.yaml, paper: [93, 6.7, 205, 9.7]}
    - {name: "GRNN, own forest selection", config: grnn.yaml, set: {model.selection: forest}}
    - {name: "GRNN, a width per feature", config: grnn.yaml, set: {model.per_feature: true}}

horizons:
  title: Fewer cycles
  remark: |
    One seed each. A short run is one seed for half the steps.
  x_label: Horizon (cycles)
  every_row: {sweep: {data.horizon: [40, 50, 60, 70, 80, 90, 100]}}
  rows:
    - {name: Ensemble, config: ensemble.yaml}
    - {name: Hybrid CNN, config: hybrid.yaml, sweep: &coarse {data.horizon: [40, 60, 80, 100]}}
    - {name: ECA, config: eca.yaml, sweep: *coarse}
    - name: PFFN, short run
      config: pffn.yaml
      set: &short {seeds: 1, trainer.max_epochs: 200, snapshots.keep: 5}
      sweep: *coarse
    - {name: RF-ABC-GRNN, config: grnn.yaml}
    - {name: VGG16 + GPR, config: vgg_gpr.yaml}

xu3:
  title: "Xu, Table III: ways to ensemble"
  remark: |
    The averaged seeds each train on one cosine, without restarts. The three ways differ by less
    than their intervals.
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
  remark: |
    Here the procedures choose the features, and arrive at other lists than the paper's. Spearman
    beats Pearson on the primary test, as published. No more than eight features pass Pearson's
    threshold, so elimination changes nothing there.
  every_row: {config: hybrid.yaml}
  rows:
    - {name: Pearson, set: {model.selection: pearson}, paper: [144.72, 11.38, 222.46, 17.1]}
    - {name: Pearson + RFE, set: {model.selection: pearson_rfe}, paper: [129.45, 10.41, 220.43, 14.48]}
    - {name: Spearman, set: {model.selection: spearman}, paper: [116.45, 8.55, 206.88, 11.67]}
    - {name: Spearman + RFE, set: {model.selection: spearman_rfe}, paper: [114.05, 8.54, 177.88, 11.31]}

dong9:
  title: "Dong, Table IX: cycle branch + domain branch"
  remark: |
    Dong's ablations are single short runs, of one seed for half the steps. Differences within the
    intervals say nothing.
  every_row: &dong {config: pffn.yaml, set: *short}
  rows:
    - {name: Encoder + dense, set: {model.domain_branch: dense}, paper: [163.47, 11.06, 235.99, 20.03]}
    - name: CNN + dense
      set: {model.cycle_branch: cnn, model.domain_branch: dense}
      paper: [106.88, 9.55, 224.98, 17.0]
    - {name: CNN + encoder, set: {model.cycle_branch: cnn}, paper: [150.77, 14.13, 344.41, 22.12]}
    - {name: Encoder + encoder, paper: [93.03, 8.56, 168.86, 10.66]}

dong10:
  title: "Dong, Table X: feature selection"
  remark: |
    Short runs. The paper's final list was partly picked by hand, so the procedure does not give it.
  every_row: *dong
  rows:
    - {name: Pearson, set: {model.selection: pearson_top}, paper: [124.43, 9.42, 268.98, 22.14]}
    - {name: Pearson + K-means, set: {model.selection: pearson_kmeans}, paper: [106.88, 9.55, 224.98, 17.0]}
    - {name: Spearman, set: {model.selection: spearman_top}, paper: [128.36, 11.62, 313.7, 18.47]}
    - {name: Spearman + K-means, set: {model.selection: spearman_kmeans}, paper: [93.03, 8.56, 168.86, 10.66]}

dong11:
  title: "Dong, Table XI: domain features and the search"
  remark: |
    Short runs. Each search had only eight trials of 100 steps on three folds, which favours
    settings that learn fast. It shows that the searches run, and cannot rank them.
    The random and Bayesian searches share their first five trials, and here their best.
  every_row: *dong
  rows:
    - {name: No domain features, config: transformer.yaml, paper: [366.34, 27.72, 564.01, 43.9]}
    - {name: No search, paper: [115.15, 11.04, 217.87, 16.04]}
    - name: Random search
      tune: {sampler: random, <<: &budget {trials: 8, folds: 3, set: {trainer.max_epochs: 10, snapshots.period: 10}}}
      paper: [106.5, 9.8, 186.95, 11.98]
    - {name: Grid search, tune: {sampler: grid, <<: *budget}, paper: [101.62, 9.22, 275.44, 11.39]}
    - {name: Bayesian search, tune: {sampler: gp, <<: *budget}, paper: [93.03, 8.56, 168.86, 10.66]}

dong_figure5:
  title: "Dong, Figure 5: the number of domain features"
  remark: |
    Short runs, adding Dong's features in order of their correlation with life. With one feature the
    layer norm leaves nothing of it.
  x_label: Domain features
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
  remark: |
    Fei's tables use three stratified 70/30 splits where the paper has one, with curve-variant
    images and the 18 handcrafted features that need no time series. Combining both kinds helps, as
    published. Our wrapper does not: with 86 training cells it mostly fits its own score.
  <<: &fei {split: random, seeds: 3, every_row: {config: vgg_gpr.yaml}}
  rows:
    - {name: Deep, set: {data.features: [], model.selection: all}, paper: [186, 13.1]}
    - {name: Handcrafted, config: gpr.yaml, paper: [145, 11.6]}
    - {name: Both, set: {model.selection: all}, paper: [141, 10.2]}
    - {name: "Deep, selected", set: {data.features: []}, paper: [158, 11.4]}
    - name: Handcrafted, selected
      config: gpr.yaml
      set: {model.selection: wrapper}
      paper: [133, 8.7]
    - {name: "Both, selected", paper: [112, 8.2]}

fei6:
  title: "Fei, Table 6: with the charge policy (formulation 2)"
  remark: |
    Most policies occur once or twice, so as a category they add little. The paper found the same.
  <<: *fei
  rows:
    - {name: Deep, set: {data.features: [charge_policy], model.selection: all}, paper: [224, 13.8]}
    - {name: Handcrafted, config: gpr.yaml, set: {data.features: [fei, charge_policy]}, paper: [187, 12.3]}
    - {name: Both, set: {data.features: [fei, charge_policy], model.selection: all}, paper: [175, 11.2]}
    - {name: "Deep, selected", set: {data.features: [charge_policy]}, paper: [202, 12.1]}
    - name: Handcrafted, selected
      config: gpr.yaml
      set: {data.features: [fei, charge_policy], model.selection: wrapper}
      paper: [185, 11.8]
    - {name: "Both, selected", set: {data.features: [fei, charge_policy]}, paper: [151, 9.0]}

fei7:
  title: "Fei, Table 7: ways to reduce the features"
  remark: |
    The compressions keep 20 components; the paper gives no number. The wrapper's lead over PCA does
    not appear here.
  <<: *fei
  rows:
    - {name: Wrapper, paper: [112, 8.2]}
    - {name: PCA, set: {model.selection: pca, model.selection_size: 20}, paper: [159, 13.1]}
    - {name: NMF, set: {model.selection: nmf, model.selection_size: 20}, paper: [171, 13.3]}
    - {name: Autoencoder, set: {model.selection: autoencoder, model.selection_size: 20}, paper: [141, 10.2]}
    - {name: GBRT, set: {model.selection: all, model.head: gbrt}, paper: [173, 11.1]}
    - {name: Random forest, set: {model.selection: all, model.head: forest}, paper: [181, 12.9]}

fei8:
  title: "Fei, Table 8: heads"
  remark: |
    GPR and SVR lead, as published. The paper does not describe its CNN head, and ours does far
    better.
  <<: *fei
  rows:
    - {name: "GPR, selected", paper: [112, 8.2]}
    - {name: "Elastic net, selected", set: {model.head: elastic_net}, paper: [114, 8.5]}
    - {name: "SVR, selected", set: {model.head: svr}, paper: [118, 9.1]}
    - {name: "Random forest, selected", set: {model.head: forest}, paper: [168, 12.0]}
    - {name: "GBRT, selected", set: {model.head: gbrt}, paper: [146, 11.0]}
    - {name: "CNN, selected", set: {model.head: cnn}, paper: [233, 19.3]}
    - {name: GPR, set: {model.selection: all}, paper: [141, 10.2]}
    - {name: Elastic net, set: {model.selection: all, model.head: elastic_net}, paper: [132, 9.4]}
    - {name: SVR, set: {model.selection: all, model.head: svr}, paper: [139, 10.8]}
    - {name: Random forest, set: {model.selection: all, model.head: forest}, paper: [181, 12.9]}
    - {name: GBRT, set: {model.selection: all, model.head: gbrt}, paper: [173, 11.1]}
    - {name: CNN, set: {model.selection: all, model.head: cnn}, paper: [269, 20.1]}
