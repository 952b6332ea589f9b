within BuildingCosim;
package Functions "Correlations, and smooth forms of functions with corners"
  function smoothMin "Minimum with a rounded corner; exact where a and b differ by more than width"
    input Real a;
    input Real b;
    input Real width "Positive; the result is width/4 too low where a = b";
    output Real y;
  algorithm
    y := min(a, b) - max(width - abs(a - b), 0)^2/(4*width);
  end smoothMin;

  function smoothMax "Maximum with a rounded corner; exact where a and b differ by more than width"
    input Real a;
    input Real b;
    input Real width "Positive; the result is width/4 too high where a = b";
    output Real y;
  algorithm
    y := max(a, b) + max(width - abs(a - b), 0)^2/(4*width);
  end smoothMax;

  function lesserPower "Smooth minimum of two non-negative powers; zero if either is zero"
    input Units.Power a;
    input Units.Power b;
    output Units.Power y "At most 0.1% below the minimum";
  algorithm
    y := max(smoothMin(a, b, 0.002*(a + b) + 1e-6), 0);
  end lesserPower;

  function signedPower "sign(dT)*abs(dT)^exponent, linear within about 0.1 K of zero"
    input Units.TemperatureDifference dT;
    input Real exponent;
    output Real y;
  algorithm
    y := dT*(dT*dT + 0.01)^((exponent - 1)/2);
  end signedPower;

  function naturalConvection "Natural convection at a tilted face (TARP, Walton 1983)"
    input Units.TemperatureDifference dT "Face minus air";
    input Units.Ratio upward "Upward part of the face's normal: 1 for a floor, -1 for a ceiling";
    output Units.SurfaceConductance h;
  protected
    Real magnitude;
    Real unstable "1 where the air leaves the face by buoyancy, 0 where it stratifies";
  algorithm
    magnitude := sqrt(dT*dT + 0.01);
    unstable := 0.5 + 0.5*sign(upward)*dT/magnitude;
    h := (unstable*9.482/(7.238 - abs(upward)) + (1 - unstable)*1.810/(1.382 + abs(upward)))
      *magnitude^(1/3);
  end naturalConvection;

  function outdoorConvection "Convection by wind and buoyancy (DOE-2, with the MoWiTT fits)"
    input Units.SurfaceConductance hNatural;
    input Units.Velocity windSpeed;
    input Units.Ratio windward "Share of the time that the face is windward";
    input Units.Ratio roughness "1 for glass, 1.67 for brick";
    output Units.SurfaceConductance h;
  protected
    Real speed;
    Real hForced;
  algorithm
    speed := sqrt(windSpeed*windSpeed + 1e-4);
    hForced := windward*3.26*speed^0.89 + (1 - windward)*3.55*speed^0.617;
    h := hNatural + roughness*(sqrt(hNatural*hNatural + hForced*hForced) - hNatural);
  end outdoorConvection;

  function heatPumpCOP "COP at full load (Uytterhoeven 2022, chapter 8)"
    input Real T "Outdoor temperature in degC, -20 to 20";
    input Real S "Supply temperature in degC, 30 to 55";
    output Units.Ratio COP;
  algorithm
    COP := 6.76 + 0.174*T - 0.136*S + 6.44e-4*T*T + 9.22e-4*S*S - 1.93e-3*T*S - 4.97e-2*atan(T);
  end heatPumpCOP;

  function heatPumpInput "Electric input of the mapped unit at full load (Uytterhoeven 2022, chapter 8)"
    input Real T "Outdoor temperature in degC, -20 to 20";
    input Real S "Supply temperature in degC, 30 to 55";
    output Units.Power P;
  algorithm
    P := 1000*(3.10e-2 - 5.01e-3*T + 9.55e-2*S + 2.51e-4*T*T - 7.03e-4*S*S - 3.97e-5*T*S
      + 2.63e-3*atan(T));
  end heatPumpInput;

  function coolingCOP "COP of the same unit while it cools"
    input Real T "Outdoor temperature in degC, 20 to 43";
    input Real S "Supply temperature in degC, 7 to 22";
    output Units.Ratio COP;
  algorithm
    COP := -32.7 - 0.168*T + 8.33e-2*S + 1.25e-3*T*T + 1.99e-3*S*S - 1.01e-3*T*S + 25.0*atan(T);
  end coolingCOP;

  function coolingInput "Its electric input at full load while it cools"
    input Real T "Outdoor temperature in degC, 20 to 35";
    input Real S "Supply temperature in degC, 7 to 22";
    output Units.Power P;
  algorithm
    P := 1000*(382 + 1.14*T - 2.51e-2*S - 1.41e-2*T*T - 5.98e-4*S*S + 6.66e-4*T*S - 261*atan(T));
  end coolingInput;

  function knotWeights "Weights of rising knots that interpolate linearly, and hold the end values"
    input Real x;
    input Real knots[:];
    output Real weights[size(knots, 1)];
  protected
    Real passed "How far x is from one knot to the next, from 0 to 1";
  algorithm
    weights[1] := 1;
    for i in 2:size(knots, 1) loop
      passed := min(max((x - knots[i - 1])/(knots[i] - knots[i - 1]), 0), 1);
      weights[i - 1] := weights[i - 1] - passed;
      weights[i] := passed;
    end for;
  end knotWeights;

  function logInterpolate "A value at a temperature, from its logarithms at knots in degC"
    input Real logs[:];
    input Real knots[size(logs, 1)];
    input Units.Temperature T;
    output Real y;
  algorithm
    y := exp(sum(knotWeights(T - Constants.TZero, knots) .* logs));
  end logInterpolate;

  function celsiusWithin "A temperature in degC, held within a range"
    input Units.Temperature T;
    input Real low;
    input Real high;
    output Real y;
  algorithm
    y := min(max(T - Constants.TZero, low), high);
  end celsiusWithin;
end Functions;
