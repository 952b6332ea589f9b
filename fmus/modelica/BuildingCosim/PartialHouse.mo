within BuildingCosim;
partial model PartialHouse "One zone, without its ground floor and its emitter"
  parameter Boolean oneWall = false "Whether the four walls are one, under their mean irradiance";
  parameter Units.Volume V(min=1) = 406 "Air volume";
  parameter Units.Area AWall[4](each min=0) = {15, 15, 15, 15} "Opaque wall areas: N, E, S, W";
  parameter Units.Area AWin[4](each min=0) = {5, 5, 5, 5} "Window areas with frames: N, E, S, W";
  parameter Units.Area ARoof(min=0) = 95 "Roof area, taken as horizontal";
  parameter Units.Area AGround(min=1) = 87 "Ground floor area";
  parameter Units.Area AInner(min=0) = 150 "Area of one face of the inner walls and floors";
  parameter Units.Length dWall[4](each min=0) = {0.015, 0.14, 0.03, 0.09}
    "Wall thicknesses: plaster, inner masonry, insulation or cavity, outer leaf";
  parameter Units.Conductivity kWall[4](each min=1e-4) = {0.5, 0.55, 0.04, 1.0} "Wall conductivities";
  parameter Units.VolumetricHeatCapacity cWall[4](each min=0) = {1.2e6, 1.2e6, 4e4, 1.6e6}
    "Wall heat capacities";
  parameter Units.Length dRoof[4](each min=0) = {0.015, 0.02, 0.04, 0.02}
    "Roof thicknesses: plaster, deck, insulation, covering";
  parameter Units.Conductivity kRoof[4](each min=1e-4) = {0.5, 0.13, 0.04, 1.0} "Roof conductivities";
  parameter Units.VolumetricHeatCapacity cRoof[4](each min=0) = {1.2e6, 8e5, 4e4, 1.6e6}
    "Roof heat capacities";
  parameter Units.Length dFloor[4](each min=0) = {0.06, 0.15, 0.03, 0.2}
    "Floor thicknesses: screed, slab, insulation, soil or sub-base";
  parameter Units.Conductivity kFloor[4](each min=1e-4) = {1.2, 1.7, 0.035, 2.0} "Floor conductivities";
  parameter Units.VolumetricHeatCapacity cFloor[4](each min=0) = {1.8e6, 2.1e6, 4e4, 2e6}
    "Floor heat capacities";
  parameter Units.Length dInner(min=0) = 0.14 "Full thickness of the inner walls and floors";
  parameter Units.Conductivity kInner(min=1e-4) = 0.55 "Their conductivity";
  parameter Units.VolumetricHeatCapacity cInner(min=0) = 1.2e6 "Their heat capacity";
  parameter Units.SurfaceConductance UWin(min=0.01) = 2.8
    "Window U-value with films of 0.13 and 0.04 m2.K/W";
  parameter Units.Ratio gWin(min=0, max=1) = 0.75 "g-value of the glazing at normal incidence";
  parameter Units.Ratio frameFraction(min=0, max=1) = 0.25 "Share of the window area that is frame";
  parameter Units.Conductance UADoor(min=0) = 7 "Conductance of the doors and thermal bridges";
  parameter Real airChanges(min=0) = 0.4
    "Air changes per hour at a wind of 4 m/s and 15 K between indoors and outdoors";
  parameter Units.Ratio weatherShare(min=0, max=1) = 0.5
    "Share of the air changes that follows wind and stack pressure";
  parameter Units.Ratio furnitureFactor(min=1) = 5 "Heat capacity of air and furniture over that of air";
  parameter Units.Ratio absorptanceOutside(min=0, max=1) = 0.6 "Solar absorptance of walls and roof";
  parameter Units.Temperature TGround = 283.15 "Temperature at the far side of the floor";
  parameter Units.Power QEmitter(min=1) = 15000
    "Radiator output at its nominal temperatures and 20 degC room; a heated floor ignores it";
  parameter Units.MassFlow mWater(min=1e-3) = 0.7167 "Constant water flow";
  parameter Units.Temperature TAirStart = 293.15 "Air temperature at the start";
  parameter Units.Temperature TOutStart = 278.15 "Outdoor temperature that the layers start steady with";
  parameter Units.Temperature TWaterStart = 298.15 "Water temperature at the start";

  input Units.Temperature TOut(start=278.15) "Outdoor air temperature";
  input Units.Temperature TSky(start=278.15) "Black-body sky temperature";
  input Units.Velocity windSpeed(start=4) "Wind speed";
  input Units.HeatFlux HBeam[5](each start=0) "Direct irradiance: N, E, S, W, roof";
  input Units.HeatFlux HDiffuse[5](each start=0) "Irradiance from sky and ground: N, E, S, W, roof";
  input Units.Ratio cosIncidence[5](each start=0) "Cosine of the sun's incidence: N, E, S, W, roof";
  input Units.Power QConvective(start=0) "Internal gains to the air";
  input Units.Power QRadiant(start=0) "Long-wave internal gains";
  input Units.Power QWater(start=0) "Heat flow into the water";

  output Units.Temperature TAir "Air temperature";
  output Units.Temperature TOperative "Mean of the air and the radiant temperature";
  output Units.Temperature TReturn "Water temperature after the emitter";
  output Units.Energy EWater(start=0, fixed=true) "Integral of QWater";
  output Units.Energy ESolar(start=0, fixed=true) "Sun that the windows absorb or let in for good";
  output Units.Energy EGains(start=0, fixed=true) "Internal gains";
  output Units.Energy ELoss(start=0, fixed=true)
    "Heat lost to outdoors and ground, net of the sun on walls and roof";
  output Units.Energy EStored "Change of all stored heat, from the temperatures";

  Units.Temperature TSupply "Water temperature before the emitter";
  Envelope.Room zone(
    V=V, cAir=cAir, furnitureFactor=furnitureFactor, TStart=TAirStart,
    QConvective=QConvective, QRadiant=QRadiant);
  Envelope.ExteriorWall wall[nWalls](
    A={if oneWall then sum(AWall) else AWall[i] for i in 1:nWalls},
    H={if oneWall then HWalls else HTotal[i] for i in 1:nWalls},
    each d=dWall, each k=kWall, each c=cWall, each absorptanceOutside=absorptanceOutside,
    each TAirStart=TAirStart, each TOutStart=TOutStart,
    each TOut=TOut, each TSky=TSky, each windSpeed=windSpeed);
  Envelope.Window window[4](
    A=AWin, each U=UWin, each g=gWin, each frameFraction=frameFraction,
    each TAirStart=TAirStart, each TOutStart=TOutStart,
    each TOut=TOut, each TSky=TSky, each windSpeed=windSpeed,
    HBeam=HBeam[1:4], HDiffuse=HDiffuse[1:4], cosIncidence=cosIncidence[1:4]);
  Envelope.ExteriorWall roof(
    nCells=6, layerOf={1, 2, 2, 3, 3, 4}, tilt=0, A=ARoof, d=dRoof, k=kRoof, c=cRoof,
    absorptanceOutside=absorptanceOutside, TAirStart=TAirStart, TOutStart=TOutStart,
    TOut=TOut, TSky=TSky, windSpeed=windSpeed, H=HTotal[5]);
  Envelope.InnerMass innerMass(A=2*AInner, d={dInner/2}, k={kInner}, c={cInner}, TAirStart=TAirStart);
  Envelope.Leakage leakage(
    UAAir=cAir*V*airChanges/3600, UAFixed=UADoor, weatherShare=weatherShare,
    TOut=TOut, windSpeed=windSpeed);
protected
  constant Units.VolumetricHeatCapacity cAir = 1206 "1.2 kg/m3 times 1005 J/(kg.K)";
  parameter Integer nWalls = if oneWall then 1 else 4;
  Units.HeatFlux HTotal[5] = HBeam + HDiffuse;
  Units.HeatFlux HWalls = sum({AWall[i]*HTotal[i] for i in 1:4})/max(sum(AWall), Constants.AMin);
  Units.Power QGround "Heat into the ground";
  Units.Energy EFloorAndEmitter "Heat stored in the ground floor and the emitter";
equation
  for i in 1:nWalls loop
    connect(wall[i].room, zone.port);
  end for;
  for i in 1:4 loop
    connect(window[i].room, zone.port);
  end for;
  connect(roof.room, zone.port);
  connect(innerMass.room, zone.port);
  connect(leakage.room, zone.port);
  TAir = zone.TAir;
  TOperative = zone.TOperative;
  TSupply = TReturn + QWater/(mWater*Constants.cpWater);
  der(EWater) = QWater;
  der(ESolar) = sum(window.QSolar);
  der(EGains) = QConvective + QRadiant;
  der(ELoss) = sum(wall.QLoss) + sum(window.QLoss) + roof.QLoss + leakage.QLoss + QGround;
  EStored = zone.EStored + sum(wall.EStored) + sum(window.EStored) + roof.EStored
    + innerMass.EStored + EFloorAndEmitter;
end PartialHouse;
