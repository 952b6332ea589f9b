within BuildingCosim;
model RadiatorHouse "One zone heated by radiators"
  extends PartialHouse;
  parameter Units.Temperature TSupplyNominal = 318.15 "Supply temperature at which QEmitter holds";
  parameter Units.Temperature TReturnNominal = 313.15 "Return temperature at which it holds";
  parameter Real emitterInertia(unit="s/K", min=1e-3) = 100
    "Heat capacity of the radiators' water and steel, in J/K for each W of QEmitter";

  Envelope.GroundFloor ground(
    A=AGround, d=dFloor, k=kFloor, c=cFloor, TGround=TGround, TAirStart=TAirStart);
  Emitters.Radiator radiator(
    QNominal=QEmitter, TSupplyNominal=TSupplyNominal, TReturnNominal=TReturnNominal,
    C=emitterInertia*QEmitter, mWater=mWater, TStart=TWaterStart, TSupply=TSupply);
equation
  connect(ground.room, zone.port);
  connect(radiator.room, zone.port);
  TReturn = radiator.TReturn;
  QGround = ground.QLoss;
  EFloorAndEmitter = ground.EStored + radiator.EStored;
end RadiatorHouse;
