within BuildingCosim;
partial model PartialReversibleHeatPump "All but the heating map, which gives P and share"
  // It has no lag, so each heat flow is constant over a coupling step and arrives whole.
  extends PartLoad;
  parameter Units.Power QNominal(min=0) = 8000 "Heat output at -8 degC outdoors and a supply of 35 degC";
  parameter Units.Power QBackup(min=0) = 8000 "Greatest output of the backup heater";
  parameter Units.Ratio cooling(min=0, max=1) = 1 "1 if it may cool, else 0";
  parameter Units.MassFlow mWater[2](each min=1e-3) = {0.25, 0.25} "Constant flow through each floor";
  parameter Units.Conductance GCoil(min=1) = 1500 "From the supply to the tank's water around the coil";
  parameter Units.Temperature TSupplyMax = 328.15 "Limit of the compressor, and of the floors' supply";
  parameter Units.Temperature TSupplyMin = 289.15 "Limit while cooling, against condensation";
  parameter Units.Temperature TTankMax = 368.15 "The heater's output to the tank falls to zero here";

  input Units.Power QFloorRequest[2](each start=0) "Heat for each floor, negative for cooling";
  input Units.Power QHeaterRequest(start=0) "The backup heater's part of the heat for both floors";
  input Units.Power QTankRequest(start=0) "Heat for the tank from the compressor";
  input Units.Power QTankHeaterRequest(start=0) "Heat for the tank from the backup heater";
  input Units.Temperature TOut(start=278.15) "Outdoor air temperature";
  input Units.Temperature TReturn[2](each start=298.15) "Water that returns from each floor";
  input Units.Temperature TCoil(start=318.15) "The tank's water around the coil";

  output Units.Power QFloor[2] "Heat flow into each floor's water";
  output Units.Power QTank "Heat flow into the tank";
  output Units.Energy EHeating(start=0, fixed=true) "Heat given to the floors";
  output Units.Energy ECooling(start=0, fixed=true) "Heat taken from the floors";
  output Units.Energy ETank(start=0, fixed=true) "Heat given to the tank";
  output Units.Energy EElectricHeating(start=0, fixed=true) "Input for heating the floors, and stand-by";
  output Units.Energy EElectricCooling(start=0, fixed=true) "Input for cooling them";
  output Units.Energy EElectricTank(start=0, fixed=true) "Input for heating the tank";
  output Units.Energy EElectricHeater(start=0, fixed=true) "Input of the backup heater";
  output Units.Energy EElectric "All electric input";
protected
  parameter Units.Conductance G[3] = {mWater[1]*Constants.cpWater, mWater[2]*Constants.cpWater, GCoil}
    "Heat over the supply's excess temperature: the floors, then the tank";
  parameter Units.Ratio scale = QNominal/(Functions.heatPumpCOP(-8, 35)*Functions.heatPumpInput(-8, 35))
    "Size over that of the mapped unit";
  Real TCool = Functions.celsiusWithin(TOut, 20, 43) "Outdoors in degC, within the cooling map";
  Units.Temperature TIn[3] = {TReturn[1], TReturn[2], TCoil};
  Units.Power QWarm[2] "Heat for each floor from both sources, within the supply limit";
  Units.Power QHeater[3] "What the backup heater gives";
  Units.Power QAsked[3] "Heat asked of the compressor";
  Units.Power QCold[2] "Cooling asked of it";
  Units.Temperature TAsked[3] "Supply that the asked heat takes";
  Real SCool[2] "The same for the asked cooling, in degC and within the map";
  Units.Ratio share[3] "Time at full load that the asked heat takes";
  Units.Ratio shareCool[2] "The same for the asked cooling";
  Units.Ratio servedTank "Part of the tank's request that it meets; the tank comes first";
  Units.Ratio served "Part of the floors' requests that it meets";
  Units.Power P[3] "Electric input at the COP of full load, were all requests met";
  Units.Power PCool[2] "The same for cooling";
equation
  QAsked[3] = min(max(QTankRequest, 0), G[3]*max(TSupplyMax - TCoil, 0));
  QHeater[3] = min(min(max(QTankHeaterRequest, 0), QBackup), G[3]*max(TTankMax - TCoil, 0));
  for i in 1:2 loop
    QWarm[i] = min(max(QFloorRequest[i], 0), G[i]*max(TSupplyMax - TReturn[i], 0));
    QCold[i] = cooling*min(max(-QFloorRequest[i], 0), G[i]*max(TReturn[i] - TSupplyMin, 0));
    QHeater[i] = QWarm[i]*min(min(max(QHeaterRequest, 0), QBackup - QHeater[3])/max(sum(QWarm), 1e-6), 1);
    QAsked[i] = QWarm[i] - QHeater[i];
    SCool[i] = Functions.celsiusWithin(TReturn[i] - QCold[i]/G[i], 7, 22);
    PCool[i] = QCold[i]/Functions.coolingCOP(TCool, SCool[i]);
    shareCool[i] = PCool[i]/max(scale*Functions.coolingInput(min(TCool, 35), SCool[i]), 1e-6);
    QFloor[i] = served*(QAsked[i] - QCold[i]) + QHeater[i];
  end for;
  for i in 1:3 loop
    TAsked[i] = TIn[i] + QAsked[i]/G[i];
  end for;
  servedTank = 1/max(share[3], 1);
  served = min(max(1 - share[3], 0)/max(share[1] + share[2] + sum(shareCool), 1e-9), 1);
  load = min(sum(share) + sum(shareCool), 1);
  QTank = servedTank*QAsked[3] + QHeater[3];

  der(EHeating) = served*(QAsked[1] + QAsked[2]) + QHeater[1] + QHeater[2];
  der(ECooling) = served*sum(QCold);
  der(ETank) = QTank;
  der(EElectricHeating) = served*(P[1] + P[2])/efficiency + standbyFraction*QNominal*(1 - runtime);
  der(EElectricCooling) = served*sum(PCool)/efficiency;
  der(EElectricTank) = servedTank*P[3]/efficiency;
  der(EElectricHeater) = sum(QHeater);
  EElectric = EElectricHeating + EElectricCooling + EElectricTank + EElectricHeater;
end PartialReversibleHeatPump;
