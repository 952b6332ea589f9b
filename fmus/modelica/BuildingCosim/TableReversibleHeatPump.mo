within BuildingCosim;
model TableReversibleHeatPump "ReversibleHeatPump with tables for heating; it cools as that one does"
  extends PartialReversibleHeatPump(partLoadGain=0);
  extends HeatPumpTables;
protected
  Real byLoad[11] = logCOPHere*Functions.knotWeights(modulation, loads);
equation
  TSource = TOut;
  for i in 1:3 loop
    P[i] = QAsked[i]/Functions.logInterpolate(byLoad, supplies, TAsked[i]);
    share[i] = QAsked[i]/max(available*Functions.logInterpolate(logQHere, supplies, TAsked[i]), 1e-6);
  end for;
end TableReversibleHeatPump;
