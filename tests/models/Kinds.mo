model Kinds "One room with a command of each kind"
  parameter Real GWater(unit="W/K") = 0;
  parameter Real gain(unit="W/K") = 0 "Of the room's own controller";
  parameter Real QSun(unit="W") = 0;
  input Real TOut(unit="K", start=278.15);
  input Real QHeat(unit="W", min=-8000, max=8000, start=0);
  input Real speed(min=0, max=1, start=0);
  input Real chiller(min=0, max=1, start=0);
  input Real TFlow(unit="K", min=293.15, max=328.15, start=293.15);
  input Real TSet(unit="K", min=283.15, max=303.15, start=294.15);
  output Real T(unit="K", start=294.15, fixed=true);
  output Real Q(unit="W") = QHeat + 8000*(speed - chiller) + GWater*(TFlow - T) + gain*max(TSet - T, 0);
  output Real P(unit="W") = noEvent(abs(Q))/3;
  output Real EFan(unit="J", start=0, fixed=true);
equation
  1.5e7*der(T) = Q + QSun + 150*(TOut - T);
  der(EFan) = 50;
end Kinds;
