model Rooms "Two heated rooms, which stand for a user's FMU in the table of what works where"
  parameter Real QMax(unit="W") = 5000 "Size of each heater";
  input Real TOut(unit="K", start=278.15);
  input Real Q1(unit="W", min=0, max=5000, start=0);
  input Real Q2(unit="W", min=0, max=5000, start=0);
  output Real T1(unit="K", start=293.15, fixed=true);
  output Real T2(unit="K", start=293.15, fixed=true);
  output Real P(unit="W") = (min(Q1, QMax) + min(Q2, QMax))/3 "Electric power";
equation
  3e6*der(T1) = min(Q1, QMax) + 80*(TOut - T1) + 20*(T2 - T1);
  3e6*der(T2) = min(Q2, QMax) + 80*(TOut - T2) + 20*(T1 - T2);
end Rooms;
