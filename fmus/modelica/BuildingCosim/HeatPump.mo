within BuildingCosim;
model HeatPump "Modulating air-to-water heat pump with an electric backup heater after it"
  extends PartLoad;
  parameter Units.Power QNominal(min=0) = 10000 "Heat output at -8 degC outdoors and TSupplyNominal";
  parameter Units.Temperature TSupplyNominal(min=303.15, max=328.15) = 318.15
    "Supply temperature at which QNominal holds";
  parameter Units.MassFlow mWater(min=1e-3) = 0.7167 "Constant water flow";
  parameter Units.Power QBackup(min=0) = 0 "Greatest output of the backup heater";
  parameter Units.Temperature TSupplyMax = 328.15 "Limit of the supply temperature";
  parameter Units.Time tau(min=1) = 120 "Lag of the heat output";
  parameter Units.Time tauRecovery(min=10) = 1800 "Lag with which the supply limit lets go";

  input Units.Power QRequest(start=0) "Requested heat flow";
  input Units.Temperature TOut(start=278.15) "Outdoor air temperature";
  input Units.Temperature TReturn(start=298.15) "Temperature of the entering water";

  output Units.Power QWater(start=0, fixed=true) "Heat flow into the water, backup included";
  output Units.Temperature TSupply "Temperature of the leaving water";
  output Units.Power PElectric "Electric input, backup and stand-by included";
  output Units.Ratio COP "QWater over PElectric; 0 while off";
  output Units.Energy EWater(start=0, fixed=true) "Integral of QWater";
  output Units.Energy EElectric(start=0, fixed=true) "Integral of PElectric";
  output Units.Energy EHeater(start=0, fixed=true) "The backup heater's part of EElectric";

  Units.Power QHeater(start=0, fixed=true) "The backup heater's part of QWater";
  Units.Power QCapacity "Greatest output of the compressor at the present temperatures";
  Units.Ratio COPFullLoad "COP of the map at the present temperatures";
protected
  parameter Units.Conductance flowCapacity = mWater*Constants.cpWater;
  parameter Real SNominal = TSupplyNominal - Constants.TZero;
  parameter Units.Ratio scale =
    QNominal/(Functions.heatPumpCOP(-8, SNominal)*Functions.heatPumpInput(-8, SNominal))
    "Size over that of the mapped unit";
  Real T "Outdoor temperature in degC, within the map's range";
  Real S "Water leaving the condenser in degC, within the map's range";
  Units.Temperature TPeak(start=293.15, fixed=true) "Return temperature as the supply limit sees it";
  Units.TemperatureDifference rise "How far TReturn is above TPeak";
  Units.Power QCompressor "The compressor's part of QWater";
  Units.Power QAllowed "The request, within the supply limit";
  Units.Power QCompressorTarget;
  Units.Power QHeaterTarget;
equation
  QCompressor = QWater - QHeater;
  TSupply = TReturn + QWater/flowCapacity;
  T = Functions.smoothMin(Functions.smoothMax(TOut - Constants.TZero, -20, 0.1), 20, 0.1);
  S = Functions.smoothMin(
    Functions.smoothMax(TReturn + QCompressor/flowCapacity - Constants.TZero, 30, 0.1), 55, 0.1);
  COPFullLoad = Functions.heatPumpCOP(T, S);
  QCapacity = scale*COPFullLoad*Functions.heatPumpInput(T, S);

  // The limit cuts back within seconds and lets go slowly. Were it quick both ways, it would
  // oscillate against an emitter whose return temperature arrives one coupling step late.
  rise = max(TReturn - TPeak, 0);
  der(TPeak) = (TReturn - TPeak)/tauRecovery + rise*rise/(rise + 1)/10;
  QAllowed = Functions.lesserPower(max(QRequest, 0), flowCapacity*max(TSupplyMax - TPeak, 0));
  QCompressorTarget = Functions.lesserPower(QAllowed, QCapacity);
  QHeaterTarget = Functions.lesserPower(QAllowed - QCompressorTarget, QBackup);
  der(QWater) = (QCompressorTarget + QHeaterTarget - QWater)/tau;
  der(QHeater) = (QHeaterTarget - QHeater)/tau;

  load = min(max(QCompressor, 0)/(QCapacity + 1e-6), 1);
  PElectric = QCompressor/(COPFullLoad*efficiency) + standbyFraction*QNominal*(1 - runtime) + QHeater;
  COP = QWater/max(PElectric, 1e-3);
  der(EWater) = QWater;
  der(EElectric) = PElectric;
  der(EHeater) = QHeater;
end HeatPump;
