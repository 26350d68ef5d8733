//! Numbers as users write them. Amounts avoid floats, which cannot hold a year to the nanosecond.

use crate::value::Refusal;

const NOT_A_NUMBER: &str = "is not a valid number";

/// `digits` × 10^`exponent`.
pub(super) struct Decimal {
    digits: u128,
    exponent: i16,
    has_point: bool,
}

impl Decimal {
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        real(text)?;
        let text = text.replace('_', "");
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let parts = || {
            let digits = format!("{whole}{fraction}").parse().ok()?;
            let places = fraction.len().try_into().ok()?;
            Some((digits, exponent.parse::<i16>().ok()?.checked_sub(places)?))
        };
        let (digits, exponent) = parts().ok_or(Refusal::because("has too many digits"))?;
        Ok(Self {
            digits,
            exponent,
            has_point: mantissa.contains('.'),
        })
    }

    /// Refuses even `402.000`, whose point may separate thousands.
    pub fn whole(&self) -> Result<u64, Refusal> {
        if self.exponent < 0 {
            let thousands =
                (self.has_point && self.exponent == -3).then(|| self.digits.to_string());
            return Err(Refusal::because("is not written as a whole number").guessing(thousands));
        }
        self.times(1)
    }

    /// Rounds to the nearest whole number, but never from something to nothing.
    pub fn times(&self, factor: u64) -> Result<u64, Refusal> {
        let too_large = || Refusal::because("is too large");
        let too_small = || Refusal::because("is too small");
        let product = self
            .digits
            .checked_mul(factor.into())
            .ok_or_else(too_large)?;
        let power = 10u128.checked_pow(self.exponent.unsigned_abs().into());
        let amount = if product == 0 {
            0
        } else if self.exponent >= 0 {
            power
                .and_then(|power| product.checked_mul(power))
                .ok_or_else(too_large)?
        } else {
            let power = power
                .filter(|&power| power <= product)
                .ok_or_else(too_small)?;
            product / power + u128::from(product % power >= power / 2)
        };
        amount.try_into().map_err(|_| too_large())
    }
}

/// A finite number that is not negative.
pub(super) fn real(text: &str) -> Result<f64, Refusal> {
    match text.replace('_', "").parse::<f64>() {
        Ok(number) if number.is_nan() => Err(Refusal::because(NOT_A_NUMBER)),
        Ok(number) if number.is_sign_negative() => Err(Refusal::because("is negative")),
        Ok(number) if number.is_infinite() => Err(Refusal::because("is too large")),
        Ok(number) => Ok(number),
        Err(_) => Err(Refusal::because(NOT_A_NUMBER)),
    }
}
