within BuildingCosim;
model ReversibleHeatPump "Shares its time between a tank and two floors, and has a backup heater"
  extends PartialReversibleHeatPump;
protected
  Real T = Functions.celsiusWithin(TOut, -20, 20) "Outdoors in degC, within the heating map";
  Real S[3] "TAsked in degC, within the map";
equation
  for i in 1:3 loop
    S[i] = Functions.celsiusWithin(TAsked[i], 30, 55);
    P[i] = QAsked[i]/Functions.heatPumpCOP(T, S[i]);
    share[i] = P[i]/max(scale*Functions.heatPumpInput(T, S[i]), 1e-6);
  end for;
end ReversibleHeatPump;
