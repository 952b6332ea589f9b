within BuildingCosim;
partial model HeatPumpTables "Capacity and COP by source, supply and load, interpolated in logarithms"
  constant Real sources[11] = {-30, -20, -15, -10, -7, -4, 0, 2, 7, 12, 20} "First axis, in degC";
  constant Real supplies[11] = {20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 75} "Second axis, in degC";
  constant Real loads[3] = {0, 0.5, 1} "Third axis: the share of the capacity";
  parameter Units.Power QTable[11, 11](each min=1e-9) = fill(8000, 11, 11) "Greatest heat output";
  parameter Units.Ratio COPTable[11, 11, 3](each min=0.1) = fill(3, 11, 11, 3) "COP while it runs";
  parameter Units.Temperature TOutMin = 253.15 "The compressor stops within 1 K below this";
protected
  parameter Real logQ[11, 11] = log(QTable);
  parameter Real logCOP[11, 11, 3] = log(COPTable);
  Units.Temperature TSource "At which the tables are read";
  Real bySource[11] = Functions.knotWeights(TSource - Constants.TZero, sources);
  Real logQHere[11] = {sum({bySource[i]*logQ[i, j] for i in 1:11}) for j in 1:11};
  Real logCOPHere[11, 3] = {{sum({bySource[i]*logCOP[i, j, k] for i in 1:11}) for k in 1:3} for j in 1:11};
  Units.Ratio available = min(max(1 + TSource - TOutMin, 0), 1);
end HeatPumpTables;
