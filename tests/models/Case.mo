model Case "Two zones, wrapped as a BOPTEST test case is"
  input Real oveNor_u(unit="W", min=-3000, max=3000, start=0) "Heater of the north zone";
  input Real oveNor_activate(start=0);
  input Real oveSou_u(unit="W", min=0, max=4000, start=0) "Heater of the south zone";
  input Real oveSou_activate(start=0);
  input Real oveSet_u(unit="K", min=278.15, max=308.15, start=0) "Setpoint of both zones";
  input Real oveSet_activate(start=0);
  input Real oveFan_u(unit="1", min=0, max=1, start=0) "Fan of the heat pump's evaporator";
  input Real oveFan_activate(start=0);
  output Real TNor_y(unit="K", start=293.15, fixed=true);
  output Real TSou_y(unit="K", start=293.15, fixed=true);
  output Real PNor_y(unit="W") = noEvent(abs(QNor));
  output Real PSou_y(unit="W") = QSou/3;
  Real TOut = 278.15 + 5*sin(time*7.27220521664304e-5);
  Real TSet = oveSet_activate*oveSet_u + (1 - oveSet_activate)*294.15;
  Real QNor = oveNor_activate*oveNor_u + (1 - oveNor_activate)*max(0, 2000*(TSet - TNor_y));
  Real QSou = oveSou_activate*oveSou_u + (1 - oveSou_activate)*max(0, 2000*(TSet - TSou_y));
equation
  assert(TSet > 200, "the setpoint is not physical");
  3e6*der(TNor_y) = QNor + 80*(TOut - TNor_y) + 20*(TSou_y - TNor_y);
  3e6*der(TSou_y) = QSou + 80*(TOut - TSou_y) + 20*(TNor_y - TSou_y);
end Case;
