within BuildingCosim;
model TableHeatPump "A heat pump given by tables, which serves an emitter or a tank, and two heaters"
  constant Real sources[11] = {-30, -20, -15, -10, -7, -4, 0, 2, 7, 12, 20} "First axis, in degC";
  constant Real supplies[11] = {20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 75} "Second axis, in degC";
  constant Real loads[3] = {0, 0.5, 1} "Third axis: the share of the capacity";
  parameter Units.Power QTable[11, 11](each min=1e-9) = fill(8000, 11, 11) "Greatest heat output";
  parameter Units.Ratio COPTable[11, 11, 3](each min=0.1) = fill(3, 11, 11, 3) "COP while it runs";
  parameter Units.Temperature TOutMin = 253.15 "The compressor stops within 1 K below this";
  parameter Units.Temperature TCompressorMax = 328.15 "Hottest water that the compressor gives";
  parameter Units.Temperature TSupplyMax = 328.15 "Hottest water that the backup heater gives";
  parameter Units.Ratio minModulation(min=1e-3, max=1) = 0.3 "Share of capacity below which it cycles";
  parameter Units.Ratio Cdh(min=0, max=1) = 1 "In a pause it takes 1 - Cdh of its input while it runs";
  parameter Units.Ratio cyclingLoss(min=0, max=0.9) = 0
    "Relative loss of COP as the running time approaches zero";
  parameter Units.Ratio whileRunning(min=0, max=1) = 0
    "1 if COPTable goes by the supply while it runs, 0 if by the mean over a cycle";
  parameter Units.Power PStandby(min=0) = 15 "Electric input while off";
  parameter Units.MassFlow mWater(min=1e-3) = 0.7167 "Constant water flow through the emitter";
  parameter Units.Power QBackup(min=0) = 0 "Greatest output of the backup heater";
  parameter Units.Conductance GCoil(min=1) = 1000 "From the supply to the tank's water around the coil";
  parameter Units.TemperatureDifference dTCoil(min=1) = 6 "Most that the supply exceeds that water";
  parameter Units.Time tau(min=1) = 120 "Lag of the heat output";
  parameter Units.Time tauRecovery(min=10) = 1800 "Lag with which the supply limit lets go";

  input Units.Power QRequest(start=0) "Requested heat flow into the emitter's water";
  input Units.Ratio tankShare(start=0) "Share of the time in which it heats the tank instead";
  input Units.Power QImmersion(start=0) "Heat from the tank's own heater";
  input Units.Temperature TOut(start=278.15) "Outdoor air, or whichever source the tables go by";
  input Units.Temperature TReturn(start=298.15) "Water that returns from the emitter";
  input Units.Temperature TCoil(start=318.15) "The tank's water around the coil";

  output Units.Power QWater(start=0, fixed=true) "Heat flow into the emitter's water, backup included";
  output Units.Power QTank "Heat flow into the tank. It has no lag, so it arrives whole";
  output Units.Temperature TSupply "Temperature of the water for the emitter";
  output Units.Power PElectric "All electric input";
  output Units.Energy EWater(start=0, fixed=true) "Integral of QWater";
  output Units.Energy ETank(start=0, fixed=true) "Integral of QTank";
  output Units.Energy EElectric(start=0, fixed=true) "Integral of PElectric";
  output Units.Energy EElectricTank(start=0, fixed=true) "Its part for the tank, by either means";
  output Units.Energy EHeater(start=0, fixed=true) "Its part for both heaters";

  Units.Power QHeater(start=0, fixed=true) "The backup heater's part of QWater";
  Units.Power QCapacity "Greatest output of the compressor at the present temperatures";
  Units.Ratio runtime "Share of the time that the compressor heats the emitter";
protected
  parameter Units.Conductance flowCapacity = mWater*Constants.cpWater;
  parameter Real logQ[11, 11] = log(QTable);
  parameter Real logCOP[11, 11, 3] = log(COPTable);
  Real bySource[11] = Functions.knotWeights(TOut - Constants.TZero, sources);
  Real logQHere[11] = {sum({bySource[i]*logQ[i, j] for i in 1:11}) for j in 1:11};
  Real logCOPHere[11, 3] = {{sum({bySource[i]*logCOP[i, j, k] for i in 1:11}) for k in 1:3} for j in 1:11};
  Units.Ratio available = min(max(1 + TOut - TOutMin, 0), 1);
  Units.Ratio forTank = min(max(tankShare, 0), 1);
  Units.Temperature TPeak(start=293.15, fixed=true) "Return temperature as the supply limit sees it";
  Units.TemperatureDifference rise "How far TReturn is above TPeak";
  Units.Power QCompressor "The compressor's part of QWater";
  Units.Power QAllowed "The request, within the heater's supply limit";
  Units.Power QCompressorTarget;
  Units.Power QHeaterTarget;
  Units.Ratio modulation "Share of its capacity at which the compressor runs while it is on";
  Units.Power QRunning "Its heat then";
  Units.Power PRunning "Its electric input then";
  Units.Power PPause "Its electric input between two runs";
  Units.Temperature TCharge "The hottest supply for the tank";
  Units.Power QChargeCapacity "Greatest output at TCharge";
  Units.Power QCharge "Heat into the tank while it is served";
  Units.Power PTank "Mean electric input of the compressor for the tank";

  function along "A value between the supplies' knots, from its logarithms at them"
    input Real logs[11];
    input Real knots[11];
    input Units.Temperature T;
    output Real y;
  algorithm
    y := exp(sum(Functions.knotWeights(T - Constants.TZero, knots) .* logs));
  end along;
equation
  QCompressor = max(QWater - QHeater, 0);
  TSupply = TReturn + QWater/flowCapacity;
  QCapacity = available*along(logQHere, supplies, min(TReturn + QCompressor/flowCapacity, TCompressorMax));

  // The limit cuts back within seconds and lets go slowly, as in HeatPump.
  rise = max(TReturn - TPeak, 0);
  der(TPeak) = (TReturn - TPeak)/tauRecovery + rise*rise/(rise + 1)/10;
  QAllowed = Functions.lesserPower(max(QRequest, 0), flowCapacity*max(max(TSupplyMax, TCompressorMax) - TPeak, 0));
  QCompressorTarget = Functions.lesserPower(QAllowed, min(QCapacity, flowCapacity*max(TCompressorMax - TPeak, 0)));
  QHeaterTarget = Functions.lesserPower(QAllowed - QCompressorTarget, QBackup);
  der(QWater) = ((1 - forTank)*(QCompressorTarget + QHeaterTarget) - QWater)/tau;
  der(QHeater) = ((1 - forTank)*QHeaterTarget - QHeater)/tau;

  // When the source turns too cold, the last of the lagging heat counts as at full load.
  QRunning = max(max(QCompressor, minModulation*QCapacity), 1e-6);
  modulation = min(QRunning/(QCapacity + 1e-6), 1);
  runtime = QCompressor/QRunning;
  PRunning = QRunning/along(logCOPHere*Functions.knotWeights(modulation, loads), supplies,
    min(TReturn + (whileRunning*QRunning + (1 - whileRunning)*QCompressor)/flowCapacity, TCompressorMax));
  PPause = PStandby + min(runtime/0.1, 1)*max((1 - Cdh)*PRunning - PStandby, 0);

  TCharge = min(TCoil + dTCoil, TCompressorMax);
  QChargeCapacity = available*along(logQHere, supplies, TCharge);
  QCharge = min(QChargeCapacity, GCoil*max(TCharge - TCoil, 0));
  PTank = forTank*QCharge/along(logCOPHere*Functions.knotWeights(QCharge/(QChargeCapacity + 1e-6), loads),
    supplies, TCoil + QCharge/GCoil);
  QTank = forTank*QCharge + QImmersion;

  PElectric = runtime*PRunning/(1 - cyclingLoss*(1 - runtime)) + max(1 - runtime - forTank, 0)*PPause
    + QHeater + PTank + QImmersion;
  der(EWater) = QWater;
  der(ETank) = QTank;
  der(EElectric) = PElectric;
  der(EElectricTank) = PTank + QImmersion;
  der(EHeater) = QHeater + QImmersion;
end TableHeatPump;
