within BuildingCosim;
model TableHeatPump "A heat pump given by tables, which serves an emitter or a tank, and two heaters"
  extends HeatPumpTables;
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
equation
  TSource = TOut;
  QCompressor = max(QWater - QHeater, 0);
  TSupply = TReturn + QWater/flowCapacity;
  QCapacity = available*Functions.logInterpolate(logQHere, supplies, min(TReturn + QCompressor/flowCapacity, TCompressorMax));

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
  PRunning = QRunning/Functions.logInterpolate(logCOPHere*Functions.knotWeights(modulation, loads), supplies,
    min(TReturn + (whileRunning*QRunning + (1 - whileRunning)*QCompressor)/flowCapacity, TCompressorMax));
  PPause = PStandby + min(runtime/0.1, 1)*max((1 - Cdh)*PRunning - PStandby, 0);

  TCharge = min(TCoil + dTCoil, TCompressorMax);
  QChargeCapacity = available*Functions.logInterpolate(logQHere, supplies, TCharge);
  QCharge = min(QChargeCapacity, GCoil*max(TCharge - TCoil, 0));
  PTank = forTank*QCharge/Functions.logInterpolate(logCOPHere*Functions.knotWeights(QCharge/(QChargeCapacity + 1e-6), loads),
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
