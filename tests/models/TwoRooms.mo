model TwoRooms "Two heated rooms behind one wall, with events, for OpenModelica"
  parameter Real CAir(unit="J/K") = 1.5e5 "Small enough to upset an Euler step of 300 s";
  parameter Real CMass(unit="J/K") = 8e6;
  parameter Real GMass(unit="W/K") = 1200;
  parameter Real GOut(unit="W/K") = 70;
  parameter Real GWall(unit="W/K") = 40;
  input Real QLiving(unit="W", min=0, max=5000, start=0) "Heater of the living room";
  input Real QBed(unit="W", min=0, max=3000, start=0) "Heater of the bedroom";
  input Real TOut(unit="K", start=278.15) "Outdoor air";
  output Real TLiving(unit="K", start=293.15, fixed=true) "Room air";
  output Real TBed(unit="K", start=291.15, fixed=true) "Room air";
  output Real PHeatPump(unit="W") = (QLiving + QBed)/3 "Electric power";
  output Real PPump(unit="W") = if QLiving + QBed > 1 then 30 else 0 "Electric power";
  output Integer airings(start=0, fixed=true) "How often the window was opened";
  Real TMass[2](each unit="K", start={293.15, 291.15}, each fixed=true);
  Boolean open(start=false, fixed=true) "The living room's window";
  discrete Real QCooking(unit="W", start=0, fixed=true);
equation
  when sample(0, 3600) then
    QCooking = if mod(integer(time/3600 + 0.5), 24) == 18 then 400 else 0;
  end when;
  open = TLiving > 299.15 or pre(open) and TLiving > 297.15;
  when open then
    airings = pre(airings) + 1;
  end when;
  CAir*der(TLiving) = QLiving + QCooking + GMass*(TMass[1] - TLiving) + GWall*(TBed - TLiving)
    + (if open then 400 else 0)*(TOut - TLiving);
  CAir*der(TBed) = QBed + GMass*(TMass[2] - TBed) + GWall*(TLiving - TBed);
  CMass*der(TMass) = GMass*({TLiving, TBed} - TMass) + GOut*({TOut, TOut} - TMass);
  assert(TLiving < 298.15, "the living room is hot", AssertionLevel.warning);
end TwoRooms;
